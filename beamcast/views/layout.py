"""Arranges the dashboard's parts for the size of the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich.text import Text

from beamcast.monitoring.snapshot import View
from beamcast.views import widgets
from beamcast.views.look import Look, short
from beamcast.views.map import draw_map, legend, natural_width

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
    status = f"zoom {focus.zoom:g}x, {status}" if focus.zoom > 1 else status
    top = Text.assemble(("beamcast ", "bold cyan") if width >= 110 or len(views) > 1 else "", top)
    top.truncate(max(width - len(status) - 3, 0), overflow="crop", pad=True)
    bottom = Text("  ").join(Text.assemble((key, "bold cyan"), f" {does}") for key, does in keys)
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
    """The map and one column; or two, where many batteries want one to themselves and the map leaves the room."""
    spare = width - min(max(natural_width(view, height), 2 * height), width * 3 // 5) - _GAP
    two = len(view.ids) > height // 2 and spare >= 2 * (_SIDE + 4) + _GAP
    side = min((spare - _GAP) // 2, 60) if two else min(max(spare, _SIDE), 80) if width > 100 else _SIDE
    left, space = width - (side + _GAP) * (1 + two), [Text()] * (height >= 40)
    sessions = widgets.sessions(view, side, min(max(len(view.sessions), 1) + 1, height // 5), look)
    column = [*_detail(view, side, look, focus), *space, *sessions, *space]
    column += widgets.curve(view, side, max(height // (3 if two else 5), 5), look) + space
    if two:
        column += widgets.events(view, side, height - len(column), look)
        batteries = widgets.batteries(view, side, height, look, focus.picked)
        return _beside([(_map(view, left, height, look, focus), left), (batteries, side), (column, side)], height, look)
    room = min(height - len(column), len(view.ids) + 2 + len(space))
    column = _fit(widgets.batteries(view, side, room, look, focus.picked), side, room, look) + column
    if height - len(column) >= 4:
        main, column = (
            _map(view, left, height, look, focus),
            column + widgets.events(view, side, height - len(column), look),
        )
    else:
        log = max(height // 6, 4)
        main = _map(view, left, height - log, look, focus) + widgets.events(view, left, log, look)
    return _beside([(main, left), (column, side)], height, look)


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
