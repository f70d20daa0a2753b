"""`inspect`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from beamcast.cli import flags
from beamcast.cli.output import note, say, say_json, say_table
from beamcast.errors import InputError
from beamcast.text import duration

if TYPE_CHECKING:
    from beamcast.phy.arrays import Floats
    from beamcast.scenario.build import Reading
    from beamcast.scenario.resolved import Scenario


def inspect(
    given: flags.ScenarioFlags,
    at: Annotated[float, Option(metavar="SECONDS", help="Show moving nodes at this time.")] = 0.0,
    json: flags.Json = False,
) -> None:
    """Show what was read from an input, and how."""
    from beamcast.controller.presence import Presence
    from beamcast.phy.channel import Channel

    if not 0.0 <= at <= 1e9:
        raise InputError(f"--at must be from 0 to 1e9 seconds, not {at}")
    reading = given.read()
    scenario, deployment, world = reading.scenario, reading.deployment, reading.scenario.world
    places = Channel(world).positions(at / reading.seconds_per_tick)
    metres, tick = deployment.metres or 1.0, at / reading.seconds_per_tick
    raw = (places * scenario.unit if at and world.mobility else deployment.positions) * metres
    presence = Presence(world, scenario.faults)
    nodes = [
        {"id": node, "x": x, "y": y, "z": z, "energy": energy}
        for node, (x, y, z), energy in zip(world.ids, raw.tolist(), world.energy.tolist(), strict=True)
    ]
    if presence.varies:
        nodes = [node | {"present": here} for node, here in zip(nodes, presence.at(tick + 1e-6).tolist(), strict=True)]
    if json:
        for remark in scenario.remarks:
            note(remark)
        about = {
            "columns": deployment.columns,
            "moving": world.mobility is not None,
            "remarks": scenario.remarks,
        }
        say_json({"format": deployment.format, "unit": scenario.unit, "nodes": nodes, **about})
        return
    _say_reading(reading)
    shown, keys = [node for node in nodes if node.get("present", True)][:5], ("x", "y", "z", "energy")
    say_table(["id", *keys], [[str(node["id"]), *(f"{node[key]:.8g}" for key in keys)] for node in shown])
    absent = tuple(str(node["id"]) for node in nodes if not node.get("present", True))
    more = f"... and {len(nodes) - len(shown):,} more" + f", of which {len(absent):,} are absent at {at:g} s" * bool(
        absent
    )
    say(*[more] * (len(nodes) > len(shown)), "")
    _say_map(scenario, places, absent)


def _say_reading(reading: "Reading") -> None:
    scenario, world, traffic = reading.scenario, reading.scenario.world, reading.scenario.traffic
    metres, faults = reading.deployment.metres or 1.0, sum(not fault.changes_presence for fault in scenario.faults)
    spans = (world.positions.max(axis=0) - world.positions.min(axis=0)) * scenario.unit * metres
    facts = {
        "format": reading.deployment.format,
        "columns": ", ".join(f"{role}: {where}" for role, where in reading.deployment.columns.items()),
        "nodes": f"{len(world.ids):,}, {'moving, at first ' if world.mobility else ''}over "
        + " x ".join(f"{span:.6g}" for span in spans[: 3 if spans[2] else 2])
        + " m" * bool(reading.deployment.metres),
        "unit": f"{scenario.unit:.6g}" + " to a metre" * world.physical,
        "radio": _radio(scenario) if world.physical else "",
        "links": "" if world.links is None else f"{len(world.links):,} measured",
        "requests": f"{len(traffic.requests):,} listed" if traffic.requests else f"random, seed {world.seed}",
        "faults": f"{faults:,} listed" if faults else "",
        "router": scenario.router_name,
    }
    say(
        *(f"{name:<9} {fact}" for name, fact in facts.items() if fact),
        *(f"remark    {each}" for each in scenario.remarks),
        "",
    )


def _radio(scenario: "Scenario") -> str:
    world, tick = scenario.world, scenario.world.seconds_per_tick or 0.0
    traffic = f"{world.radios[0].packet_bytes:,} bytes every {duration(tick / scenario.traffic.rate)}"
    return f"{world.radio_name}, {traffic}, ticks of {duration(tick)}; batteries in joules"


def _say_map(scenario: "Scenario", places: "Floats", absent: tuple[str, ...]) -> None:
    from beamcast.monitoring.monitor import Monitor
    from beamcast.views.map import draw_map
    from beamcast.views.theme import Theme

    x, y, _ = map(tuple, places.T.tolist())
    rows = draw_map(replace(Monitor(scenario).snapshot(), x=x, y=y, absent=absent), 64, 16, Theme.of_terminal(), None)
    say(*"\n".join(row.plain.rstrip() for row in rows).strip("\n").split("\n"))
