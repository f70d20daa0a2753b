"""Arranges the dashboard's parts for the size of the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich.text import Text

from beamcast.views import widgets
from beamcast.views.look import Look, short
from beamcast.views.map import draw_map, legend, natural_width
from beamcast.views.view import View

_SIDE = 34
_GAP = 2
_SMALLEST = (30, 12)


@dataclass
class Focus:
    """What the user has chosen to look at."""

    picked: int | None = None
    zoom: float = 1.0


def screen(
    views: Sequence[View],
    size: tuple[int, int],
    look: Look,
    focus: Focus,
    status: str,
    keys: Sequence[tuple[str, str]],
) -> list[Text]:
    """Exactly as many lines as the terminal has rows. Several views stand side by side."""
    width, height = size
    if width < _SMALLEST[0] or height < _SMALLEST[1]:
        lines = [Text(f"{look.text(view.router)}: lifetime {view.lifetime:.1f}") for view in views]
        return _fit([*lines, Text("Enlarge the window.")], width, height, look)
    if len(views) == 1 and width >= 2 * _SIDE and height >= 20:
        top, body = (
            _standing(views[0], look, brief=width < 110),
            _full(views[0], width, height - 2, look, focus),
        )
    else:
        each = (width - _GAP * (len(views) - 1)) // len(views)
        top = Text(f"{len(views[0].ids)} nodes, seed {views[0].seed}")
        body = _beside([(_compact(view, each, height - 2, look, focus), each) for view in views], height - 2, look)
    top = Text.assemble(("beamcast ", "bold cyan") if width >= 110 or len(views) > 1 else "", top)
    top.truncate(max(width - len(status) - 3, 0), overflow="crop", pad=True)
    bottom = Text(" ").join(Text.assemble((key, "bold cyan"), f" {does}" + " " * (width > 110)) for key, does in keys)
    return _fit([top.append(" ").append(f" {status} ", "reverse"), *body, bottom], width, height, look)


def _standing(view: View, look: Look, *, brief: bool) -> Text:
    parts = [
        Text(look.name(view.router, 16 if brief else 40), "bold"),
        Text(f"{len(view.ids)} nodes" + ("" if brief else f", seed {view.seed}")),
        Text(f"tick {view.tick}"),
        Text(f"lifetime {view.lifetime:.1f}", "bold green"),
    ]
    if view.messages_per_s is not None:
        parts.append(Text(f"{short(round(view.messages_per_s)).partition('.')[0]} {'msg' if brief else 'messages'}/s"))
    if view.delivery_ratio < 1.0:
        parts.append(Text(f"{view.delivery_ratio:.1%} delivered", "yellow"))
    return Text("  " if brief else "    ").join(parts)


def _map(view: View, width: int, height: int, look: Look, focus: Focus) -> list[Text]:
    node = view.bottleneck if focus.picked is None else focus.picked
    return [*draw_map(view, width, height - 1, look, node, focus.zoom), legend(look, width)]


def _detail(view: View, width: int, look: Look, focus: Focus) -> list[Text]:
    if focus.picked is None:
        return widgets.node_detail(view, view.bottleneck, "Bottleneck", width, look)
    return widgets.node_detail(view, focus.picked, "Picked", width, look)


def _full(view: View, width: int, height: int, look: Look, focus: Focus) -> list[Text]:
    """The map, with one column beside it; or with two, where the map leaves the room."""
    wanted = max(natural_width(view, height), 2 * height)
    side = min((width - min(wanted, width * 3 // 5)) // 2 - _GAP, 60)
    two = side >= _SIDE + 4
    side = side if two else min(max(_SIDE, width // 4), 60)
    left = width - (side + _GAP) * (1 + two)
    sessions = widgets.sessions(view, side, min(max(len(view.sessions), 1) + 1, height // 5), look)
    middle = [*_detail(view, side, look, focus), *[Text()] * two, *sessions, *[Text()] * two]
    middle += widgets.curve(view, side, max(height // 4, 5), look)
    if two:
        middle += [Text(), *widgets.events(view, side, height - len(middle) - 1, look)]
        batteries = widgets.batteries(view, side, height, look, focus.picked)
        return _beside([(_map(view, left, height, look, focus), left), (batteries, side), (middle, side)], height, look)
    room, log = height - len(middle), max(height // 6, 4)
    batteries = _fit(widgets.batteries(view, side, room, look, focus.picked), side, room, look)
    main = [*_map(view, left, height - log, look, focus), *widgets.events(view, left, log, look)]
    return _beside([(main, left), (batteries + middle, side)], height, look)


def _compact(view: View, width: int, height: int, look: Look, focus: Focus) -> list[Text]:
    """One narrow column."""
    title = Text.assemble((look.name(view.router, 16), "bold"), " ", (f"lifetime {view.lifetime:.1f}", "bold green"))
    state = Text(look.text(view.ended), "yellow") if view.ended else Text(f"tick {view.tick}", "dim")
    below = widgets.batteries(view, width, min(max(height // 6, 4), len(view.ids) + 2), look, focus.picked)
    if height >= 20:
        below += widgets.curve(view, width, max(height // 7, 3), look)
    if height >= 40 or (focus.picked is not None and height >= 20):
        below += _detail(view, width, look, focus)
    return [
        widgets.heading(title, width, look),
        state,
        *_map(view, width, height - 2 - len(below), look, focus),
        *below,
    ]


def _fit(lines: list[Text], width: int, height: int, look: Look) -> list[Text]:
    fitted = lines[:height] + [Text() for _ in range(height - len(lines))]
    for line in fitted:
        line.truncate(width, overflow="ellipsis" if look.unicode else "crop", pad=True)
    return fitted


def _beside(columns: list[tuple[list[Text], int]], height: int, look: Look) -> list[Text]:
    fitted = [_fit(lines, width, height, look) for lines, width in columns]
    return [Text(" " * _GAP).join(row) for row in zip(*fitted, strict=True)]
