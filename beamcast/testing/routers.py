"""The property checks that the built-in routers pass, for any router."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from beamcast.api import run, simulate
from beamcast.controller.results.events import Idle, Slot
from beamcast.controller.routing.registry import is_protocol
from beamcast.errors import InputError, RouterError
from beamcast.phy import streams
from beamcast.phy.arrays import Floats
from beamcast.phy.channel.links import Channel
from beamcast.phy.radio.antenna import reach_needed
from beamcast.phy.radio.chips import PAPER
from beamcast.phy.radio.settings import PAPER_COSTS
from beamcast.scenario.load import load
from beamcast.scenario.radios import names_a_file
from beamcast.scenario.resolved import Scenario
from beamcast.scenario.settings import overlay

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
_SCALES = {
    "cc2420": (30.0, 6e-4, 10.0),
    "nrf52840": (80.0, 2e-4, 10.0),
    "nrf21540": (200.0, 1.5e-3, 10.0),
    "sx1262": (1000.0, 0.07, 600.0),
    "first-order": (100.0, 2e-4, 10.0),
}
"""For each real radio: the metres to a unit of length, the joules to a unit of energy, and the seconds of a tick."""


def awkward_scenarios(count: int, seed: int = 0, most_nodes: int = 12) -> Iterator[tuple[str, dict[str, Any]]]:
    """Seeded small networks, going through KINDS in turn, each as a scenario file's data."""
    for number in range(count):
        kind = KINDS[number % len(KINDS)]
        draws = streams.uniform(seed, "cases", number, np.arange(64)[:, None], np.arange(6))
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
                node["energy"] *= 0.05 if int(node["id"]) % 2 else 0.0
            data["request"] = [{"source": "0", "destinations": [nodes[-1]["id"]], "volume": 500}]
        yield kind, data


def _node(kind: str, node: str, x: float, y: float, *more: float) -> dict[str, Any]:
    """A node's table for this kind of network, from random numbers between 0 and 1."""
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
            "path_loss_exponent": 2 + 2 * more[3],
        }
    return table


def fitted(data: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Adapts an awkward scenario to these settings. For a real radio it is enlarged until the highest power matters."""
    model = str(settings.get("radio.model", PAPER)).lower()
    measured = names_a_file(str(settings.get("radio.antenna", "sector")))
    left_out = [*PAPER_COSTS, "path_loss_exponent"] if model != PAPER else []
    if measured or any(key.endswith(("beamwidth", "sectors")) for key in settings):
        left_out += ["min_beamwidth", "max_beamwidth"]
    data = overlay(data, {})
    for table in (data["radio"], *data["node"]):
        for key in left_out:
            table.pop(key, None)
    if model != PAPER:
        metres, joules, seconds = _SCALES.get(model, (1.0, 1.0, 10.0))
        data["seconds_per_tick"] = seconds
        for node in data["node"]:
            for axis in "xyz":
                if axis in node:
                    node[axis] *= metres
            node["energy"] *= joules
    return overlay(data, settings)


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
    `settings` hold for every node, as in `{"radio.min_beamwidth": 360}` or `{"radio.model": "cc2420"}`.
    """
    __tracebackhide__ = True
    if is_protocol(router) or "medium.mac" in (settings or {}):
        raise InputError("check_router checks trees in slots; use check_protocol for a node protocol")
    for number, (kind, data) in enumerate(awkward_scenarios(cases, seed)):
        data = fitted(data, settings or {})
        scenario = load(data, router=router, router_options=router_options)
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
    """Run one scenario, and check its trees, the energy spent, and that it repeats."""
    world = scenario.world
    events: list[Slot | Idle] = []
    result = simulate(scenario, on={Slot: events.append, Idle: events.append})
    may_have_none = not world.is_plain and "though a tree exists" not in result.ended.detail
    _require(
        result.ended.reason != "unreachable" or may_have_none,
        f"it returned None at tick {result.ticks}, though a tree exists",
    )
    channel = Channel(world)
    energy = world.energy
    on_traffic = np.zeros(len(world.ids))
    for event in events:
        after = np.array(list(event.energy.values()))
        if isinstance(event, Slot):
            _check_tree(event, {node for node, left in zip(world.ids, energy, strict=True) if left > 0.0})
            expected = event.volume * _costs(channel, event)
            spent = energy - after
            if event.usage:  # idling and harvest change the batteries too, and steering is metered with the antenna
                for beam in event.beams:
                    sender = world.index[beam.node]
                    expected[sender] -= event.volume * world.radios[sender].steering_cost
                before = on_traffic
                on_traffic = np.array([node.transmit + node.receive for node in event.usage.values()])
                spent = on_traffic - before
            _require(
                np.allclose(spent, expected, 1e-9, 1e-11 * world.energy.max()),
                f"at tick {event.tick} the energy spent is not the beams' cost",
            )
        energy = after
    again = run(scenario, broker="memory", hosts=2)
    _require(again == result, "a second run gave another result; a router must depend on its arguments alone")


def _check_tree(slot: Slot, alive: set[str]) -> None:
    children = {beam.node: beam.children for beam in slot.beams}
    reached = [slot.source]
    for node in reached:
        reached += children.pop(node, ())
    sound = not children and len(set(reached)) == len(reached) and alive >= set(reached) >= set(slot.destinations)
    _require(sound, f"at tick {slot.tick} the beams form no tree of live nodes over the destinations")


def _costs(channel: Channel, slot: Slot) -> Floats:
    """What a unit of data costs each node, from the beams as they were sent.

    Raises AssertionError for a beam that misses a child, or whose width its radio cannot form.
    """
    world = channel.world
    loss, bearing = channel.matrices(slot.tick)
    costs = np.zeros(len(world.ids))
    source = world.index[slot.source]
    costs[source] = world.radios[source].processing_cost
    for beam in slot.beams:
        u = world.index[beam.node]
        targets = [world.index[child] for child in beam.children]
        radio = world.radios[u]
        where = f"at tick {slot.tick} the beam of {beam.node!r}"
        needed = reach_needed(radio.antenna, beam.width, beam.orientation, bearing[u, targets], loss[u, targets])
        _require((needed <= beam.reach * (1.0 + 1e-9)).all(), f"{where} misses a child")
        _require(
            radio.min_beamwidth <= beam.width <= radio.max_beamwidth + 1e-9,
            f"{where} is {beam.width:g} degrees wide",
        )
        _require(beam.reach <= radio.legal_reach, f"{where} passes radio.max_eirp_dbm")
        costs[u] += radio.power(beam.width, beam.reach)
        costs[targets] += [world.radios[v].processing_cost + world.radios[v].receive_cost for v in targets]
    return costs
