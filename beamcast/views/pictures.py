"""Pictures of trees and traces, as files. matplotlib is imported only when one is drawn."""

from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from beamcast.api import Route
from beamcast.controller.events import Slot
from beamcast.controller.presence import Presence
from beamcast.errors import InputError, missing_extra
from beamcast.monitoring.monitor import Monitor
from beamcast.outputs import check_output, replacing
from beamcast.phy.channel import Channel
from beamcast.scenario.resolved import Scenario
from beamcast.text import duration
from beamcast.trace.reader import Trace
from beamcast.views.summary import life

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANELS = {"both": (12.0, 6.2), "tree": (6.8, 7.0), "energy": (8.0, 5.0)}
"""With each picture's size in inches."""
_STILL = (".png", ".svg", ".pdf")
_MOST_SAMPLES, _MOST_FRAMES = 400, 60


def check_picture(path: Path, scenario: Scenario, *, overwrite: bool, moving: bool = False) -> None:
    endings = (*_STILL, ".gif") if moving else _STILL
    if path.suffix.lower() not in endings:
        raise InputError(f"{path}: a picture's name must end in {', '.join(endings[:-1])} or {endings[-1]}")
    check_output(path, overwrite=overwrite, inputs=scenario.files)
    check_matplotlib()


def check_matplotlib() -> None:
    if not find_spec("matplotlib"):
        raise missing_extra("plot", "drawing")


def new_figure(width: float, height: float, *, pyplot: bool = False) -> "Figure":
    """One that pyplot knows shows in a notebook, and with `pyplot.show()`."""
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    make: Callable[..., Figure] = import_module("matplotlib.pyplot").figure if pyplot else Figure
    return make(figsize=(width, height), layout=ConstrainedLayoutEngine(w_pad=0.15, h_pad=0.08))


def save(picture: "Figure", path: Path) -> None:
    """With no date in it, so that the same run gives the same file."""
    from matplotlib import rc_context

    dateless = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(path.suffix.lower())
    with rc_context({"svg.hashsalt": "beamcast"}), replacing(path) as draft:
        picture.savefig(draft, dpi=130, metadata=dateless)


def draw_route(route: Route, *, pyplot: bool = False) -> "Figure":
    from beamcast.views.drawing import TreeDrawing

    if (scenario := route.scenario) is None:
        raise InputError("only a Route that beamcast.route returned can be drawn")
    picture, world = new_figure(6.8, 7.0, pyplot=pyplot), scenario.world
    drawing = TreeDrawing(picture.subplots(), world, Monitor(scenario).snapshot().area)
    title = f"{route.router}: this tree lasts {how_long(route)}"
    places, present = Channel(world).positions(route.tick), Presence(world, scenario.faults).at(route.tick)
    drawing.show(title, places, world.energy, route.source, route.destinations, route.beams, present)
    return picture


def how_long(route: Route) -> str:
    if route.lifetime == float("inf"):
        return "for ever" if route.seconds is None else "more than 100 years"
    return life(route.lifetime, route.seconds)


def draw_trace(
    trace: Trace, tick: int, panels: str, *, moving: bool = False, pyplot: bool = False
) -> "tuple[Figure, Callable[[Slot], None]]":
    """The picture at a tick, and what turns it into that of another slot."""
    from beamcast.views.drawing import TreeDrawing, draw_energy, time_axis

    if trace.last_tick is None:
        raise InputError(f"{trace.path}: the trace holds no slot to draw")
    if tick > trace.last_tick:
        raise InputError(f"--tick {tick}: the trace ends with tick {trace.last_tick}")
    scenario, channel = trace.scenario, trace.channel()
    presence = Presence(scenario.world, scenario.faults)
    picture = new_figure(*PANELS[panels], pyplot=pyplot)
    axes = picture.subplots(1, 1 + (panels == "both"), squeeze=False)[0]
    tree = (
        TreeDrawing(axes[0], scenario.world, Monitor(scenario, channel).snapshot().area) if panels != "energy" else None
    )
    cursor, scale = None, time_axis(scenario.world, trace.result())[0]

    def end_of(slot: Slot) -> float:
        return slot.tick + 1 if slot.seconds is None else slot.seconds / (scenario.world.seconds_per_tick or 1.0)

    if panels != "tree":
        samples = [(end_of(s), list(s.energy.values())) for s in _sampled(trace, 0, _MOST_SAMPLES)]
        draw_energy(axes[-1], scenario.world, samples, trace.result())
        cursor = axes[-1].axvline(scale * tick, color="0.3", linestyle=":", visible=tree is not None or moving)

    def show(slot: Slot) -> None:
        if tree:
            energy, title = np.array(list(slot.energy.values())), f"{scenario.router_name}, tick {slot.tick}"
            title += "" if slot.seconds is None else f", after {duration(slot.seconds)}"
            places, present = channel.positions(slot.tick), presence.at(slot.tick)
            tree.show(title, places, energy, slot.source, slot.destinations, slot.beams, present)
        if cursor:
            cursor.set_xdata([scale * end_of(slot)] * 2)

    show(next(trace.slots(tick)))
    return picture, show


def plot_trace(trace: Trace, path: Path, tick: int, panels: str) -> None:
    moving = path.suffix.lower() == ".gif"
    picture, show = draw_trace(trace, tick, panels, moving=moving)
    if not moving:
        save(picture, path)
        return
    from matplotlib.animation import PillowWriter

    picture.draw_without_rendering()
    picture.set_layout_engine("none")  # or the axes would shift from frame to frame
    picture.set_layout_engine(None)  # "none" leaves a placeholder, for which each frame is drawn twice
    with replacing(path) as draft, (writer := PillowWriter(fps=5)).saving(picture, str(draft), dpi=70):
        for slot in _sampled(trace, tick, _MOST_FRAMES):
            show(slot)
            writer.grab_frame()


def _sampled(trace: Trace, start: int, most: int) -> Iterator[Slot]:
    """The last slot of each of some evenly spread ticks."""
    last, drawn = trace.last_tick or 0, -1
    for tick in np.linspace(start, last, min(most, last - start + 1)).round().astype(int).tolist():
        if tick > drawn:
            slots = trace.slots(tick)
            slot = next(slots)
            drawn = slot.tick
            yield [slot, *takewhile(lambda later: later.tick == drawn, slots)][-1]  # noqa: B023
