"""`route`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from beamcast.cli import flags
from beamcast.cli.emulate import notice
from beamcast.cli.output import say, say_json, say_table

if TYPE_CHECKING:
    from beamcast.api import Route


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
        pictures.check_picture(plot, scenario, overwrite=overwrite)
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
        say(f"No tree was found: {found.notes.get('why', 'the links and beams do not reach')}.")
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
