"""The property checks that the built-in routers pass, for any router."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from beamcast.api import run, simulate
from beamcast.controller.events import Slot
from beamcast.errors import RouterError
from beamcast.phy import streams
from beamcast.phy.arrays import Floats
from beamcast.phy.channel import Channel
from beamcast.phy.geometry import off_axis
from beamcast.scenario.load import load
from beamcast.scenario.resolved import Scenario

KINDS = (
    "plain",
    "one line",
    "shared spots",
    "narrow beams",
    "unequal nodes",
    "fixed costs",
    "dry relays",
    "shadowed",
)


def awkward_scenarios(count: int, seed: int = 0, most_nodes: int = 12) -> Iterator[tuple[str, dict[str, Any]]]:
    """Seeded small networks, going through KINDS in turn, each as a scenario file's data."""
    for number in range(count):
        kind, draws = (
            KINDS[number % len(KINDS)],
            streams.uniform(seed, "cases", number, np.arange(64)[:, None], np.arange(6)),
        )
        size = 3 + int(draws[-1, 0] * (most_nodes - 2))
        nodes = [_node(kind, str(index), *row) for index, row in enumerate(draws[:size].tolist())]
        radio = {
            "narrow beams": {"min_beamwidth": 20.0, "max_beamwidth": 50.0},
            "fixed costs": {"processing_cost": 0.02, "receive_cost": 0.05, "min_power": 0.1},
            "shared spots": {"min_power": 0.01 * (number // len(KINDS) % 2)},
            "shadowed": {"shadowing_db": 4.0, "direction_loss_db": [0.0, 6.0, 3.0]},
        }
        data: dict[str, Any] = {
            "seed": seed + number,
            "ticks": 12,
            "node": nodes,
            "radio": radio.get(kind, {}),
        }
        if kind == "dry relays":
            for node in nodes[1:-1]:
                node["energy"] *= int(node["id"]) % 2 * 0.05
            data["request"] = [{"source": "0", "destinations": [nodes[-1]["id"]], "volume": 500}]
        yield kind, data


def _node(kind: str, node: str, x: float, y: float, *more: float) -> dict[str, Any]:
    table = {"id": node, "x": 3 * x, "y": 3 * y, "energy": 40.0}
    if kind == "one line":
        table |= {"x": round(8 * x) / 2, "y": round(8 * x) / 4}
    elif kind == "shared spots":
        table |= {"x": float(int(3 * x)), "y": float(int(2 * y)), "z": float(more[0] > 0.7)}
    elif kind == "unequal nodes":
        table |= {
            "energy": 2 + 80 * more[0],
            "min_beamwidth": 10 + 80 * more[1],
            "max_beamwidth": 90 + 270 * more[2],
        }
        table |= {"path_loss_exponent": 2 + 2 * more[3]}
    return table


def check_router(
    router: str | Callable[..., Any],
    *,
    cases: int = 32,
    seed: int = 0,
    router_options: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Raises AssertionError, naming the case, unless the router passes on seeded awkward networks.

    Each tree must reach its destinations over live nodes with beams that the radios can form; the energy
    spent must be what those beams cost; and a second run, through the protocol, must repeat the first.
    `settings` hold for every node, as in `{"radio.min_beamwidth": 360}`.
    """
    __tracebackhide__ = True
    for number, (kind, data) in enumerate(awkward_scenarios(cases, seed)):
        if any(key.endswith("beamwidth") for key in settings or {}):
            for table in (data["radio"], *data["node"]):
                table.pop("min_beamwidth", None)
                table.pop("max_beamwidth", None)
        scenario = load(data, router=router, router_options=router_options, settings=settings)
        try:
            _check_run(scenario)
        except (RouterError, AssertionError) as error:
            raise AssertionError(
                f"case {number} ({kind}): {error}\n\nTo run it again: beamcast.simulate({data}, router=...)"
            ) from None


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise AssertionError(problem)


def _check_run(scenario: Scenario) -> None:
    slots: list[Slot] = []
    result, world = simulate(scenario, on={Slot: slots.append}), scenario.world
    _require(result.ended.reason != "unreachable", f"it returned None at tick {result.ticks}, though a tree exists")
    channel, energy = Channel(world), world.energy
    for slot in slots:
        _check_tree(slot, {node for node, left in zip(world.ids, energy, strict=True) if left > 0.0})
        after = np.array(list(slot.energy.values()))
        spent = slot.volume * _costs(channel, slot)
        _require(
            np.allclose(energy - after, spent, 1e-9, 1e-9),
            f"at tick {slot.tick} the energy spent is not the beams' cost",
        )
        energy = after
    again = run(scenario, broker="memory", hosts=2)
    _require(again == result, "a second run gave another result; a router must depend on its arguments alone")


def _check_tree(slot: Slot, alive: set[str]) -> None:
    children, reached = {beam.node: beam.children for beam in slot.beams}, [slot.source]
    for node in reached:
        reached += children.pop(node, ())
    sound = not children and len(set(reached)) == len(reached) and alive >= set(reached) >= set(slot.destinations)
    _require(sound, f"at tick {slot.tick} the beams form no tree of live nodes over the destinations")


def _costs(channel: Channel, slot: Slot) -> Floats:
    """Worked out from the beams as they were sent, which must hold their children."""
    world, (loss, bearing) = channel.world, channel.matrices(slot.tick)
    costs = np.zeros(len(world.ids))
    costs[world.index[slot.source]] = world.radios[world.index[slot.source]].processing_cost
    for beam in slot.beams:
        u, targets = world.index[beam.node], [world.index[child] for child in beam.children]
        radio, where = world.radios[u], f"at tick {slot.tick} the beam of {beam.node!r}"
        inside = (off_axis(bearing[u, targets], beam.orientation) <= beam.width / 2 + 1e-9) & (
            loss[u, targets] <= beam.reach
        )
        _require(inside.all(), f"{where} misses a child")
        _require(
            radio.min_beamwidth <= beam.width <= radio.max_beamwidth + 1e-9,
            f"{where} is {beam.width:g} degrees wide",
        )
        costs[u] += max(beam.width / 360.0 * beam.reach, radio.min_power)
        costs[targets] += [world.radios[v].processing_cost + world.radios[v].receive_cost for v in targets]
    return costs
