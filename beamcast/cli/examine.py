"""`route` and `inspect`."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from beamcast.cli import flags
from beamcast.cli.emulate import notice
from beamcast.cli.output import note, say, say_json, say_table
from beamcast.errors import InputError

if TYPE_CHECKING:
    from beamcast.api import Route
    from beamcast.scenario.build import Reading


def route(
    given: flags.ScenarioFlags,
    source: Annotated[str | None, Option(metavar="ID", help="By default the first request's.")] = None,
    to: Annotated[
        str | None, Option(metavar="ID,ID", help="By default the first request's; with --source, all.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the tree: .png, .svg or .pdf.")] = None,
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
) -> None:
    """Show the tree and the beams for one request."""
    scenario = given.scenario()

    from beamcast import api
    from beamcast.controller.events import Notice
    from beamcast.views import pictures

    if plot:
        pictures.check_picture(plot, overwrite=overwrite)
    members = None if to is None else [to] if to in scenario.world.index else flags.id_list(to)
    with redirect_stdout(sys.stderr):
        found = api.route(scenario, source=source, to=members, on={Notice: notice})
    if plot:
        pictures.plot_route(scenario, found.source, found.destinations, found.beams, found.lifetime, plot)
    if json:
        say_json(found.to_dict())
    else:
        _say_route(found)


def _say_route(found: "Route") -> None:
    from beamcast.views.summary import figure

    say(f"{found.router}: from {found.source} to {', '.join(found.destinations)}")
    if not found.beams:
        say("No tree was found: a node is dry, or the links and beams do not reach.")
        return
    rows = [
        [
            beam.node,
            f"{beam.orientation:.1f}",
            f"{beam.width:.1f}",
            f"{beam.radius:.3f}",
            f"{beam.power:.4g}",
            ", ".join(beam.children),
        ]
        for beam in found.beams
    ]
    say_table(["node", "orientation", "width", "radius", "power", "children"], rows, left=(0, 5))
    lasts = "for ever" if found.lifetime == float("inf") else f"{figure(found.lifetime)} time units"
    say(f"This tree would last {lasts}. Angles are degrees, counter-clockwise from +x.")
    for name, value in found.notes.items():
        say(f"{name}: {value}")


def inspect(
    given: flags.ScenarioFlags,
    at: Annotated[float, Option(metavar="SECONDS", help="Show moving nodes at this time.")] = 0.0,
    json: flags.Json = False,
) -> None:
    """Show what was read from an input, and how."""
    from beamcast.phy.channel import Channel

    if not 0.0 <= at <= 1e9:
        raise InputError(f"--at must be from 0 to 1e9 seconds, not {at}")
    reading = given.read()
    scenario, deployment, world = reading.scenario, reading.deployment, reading.scenario.world
    places = Channel(world).positions(at / reading.seconds_per_tick)
    raw = places * scenario.unit if at and world.mobility else deployment.positions
    nodes = [
        {"id": node, "x": x, "y": y, "z": z, "energy": energy}
        for node, (x, y, z), energy in zip(world.ids, raw.tolist(), world.energy.tolist(), strict=True)
    ]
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
    say_table(
        list(nodes[0]),
        [[f"{value:.8g}" if key != "id" else str(value) for key, value in node.items()] for node in nodes[:5]],
    )
    say(*([f"... and {len(nodes) - 5:,} more"] if len(nodes) > 5 else []), "")
    _say_map(replace(reading, scenario=replace(scenario, world=replace(world, positions=places))))


def _say_reading(reading: "Reading") -> None:
    scenario, world, traffic = reading.scenario, reading.scenario.world, reading.scenario.traffic
    spans = (world.positions.max(axis=0) - world.positions.min(axis=0)) * scenario.unit
    facts = {
        "format": reading.deployment.format,
        "columns": ", ".join(f"{role}: {where}" for role, where in reading.deployment.columns.items()),
        "nodes": f"{len(world.ids):,}, {'moving, at first ' if world.mobility else ''}over "
        + " x ".join(f"{span:.6g}" for span in spans[: 3 if spans[2] else 2]),
        "unit": f"{scenario.unit:.6g}",
        "links": "" if world.links is None else f"{len(world.links):,} measured",
        "requests": f"{len(traffic.requests):,} listed" if traffic.requests else f"random, seed {world.seed}",
        "faults": f"{len(scenario.faults):,} listed" if scenario.faults else "",
        "router": scenario.router_name,
    }
    say(
        *(f"{name:<9} {fact}" for name, fact in facts.items() if fact),
        *(f"remark    {each}" for each in scenario.remarks),
        "",
    )


def _say_map(reading: "Reading") -> None:
    from beamcast.monitoring.monitor import Board
    from beamcast.views.look import Look
    from beamcast.views.map import draw_map

    rows = draw_map(Board(reading.scenario).view(), 64, 16, Look.of_terminal(), None)
    say(*"\n".join(row.plain.rstrip() for row in rows).strip("\n").split("\n"))
