"""Arranges the dashboard's parts for the size of the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich.text import Text

from beamcast.monitoring.snapshot import Snapshot
from beamcast.text import duration
from beamcast.views import widgets
from beamcast.views.map import draw_map, legend, natural_width
from beamcast.views.theme import Theme, short

_SIDE = 34
_GAP = 2
_SMALLEST = (30, 12)
FULL_HEIGHT = 17


@dataclass
class Focus:
    """What the user has chosen to look at."""

    picked: int | None = None
    zoom: float = 1.0
    moving_to: tuple[float, float] | None = None
    """While the arrow keys move the picked node: where they last put it."""


def screen(
    snapshots: Sequence[Snapshot],
    size: tuple[int, int],
    theme: Theme,
    focus: Focus,
    status: str,
    keys: Sequence[tuple[str, str]],
) -> list[Text]:
    """Exactly as many lines as the terminal has rows. Several snapshots stand side by side."""
    width, height = size
    if width < _SMALLEST[0] or height < _SMALLEST[1]:
        lines = [Text(f"{theme.text(snapshot.router)}: {_so_far(snapshot)}") for snapshot in snapshots]
        return _fit([*lines, Text("Enlarge the window.")], width, height, theme)
    if len(snapshots) == 1 and width >= 2 * _SIDE and height >= FULL_HEIGHT:
        top, body = (
            _standing(snapshots[0], theme, brief=width < 110),
            _full(snapshots[0], width, height - 2, theme, focus),
        )
    else:
        each = (width - _GAP * (len(snapshots) - 1)) // len(snapshots)
        top = Text(f"{len(snapshots[0].ids)} nodes, seed {snapshots[0].seed}")
        body = _beside(
            [(_compact(snapshot, each, height - 2, theme, focus), each) for snapshot in snapshots], height - 2, theme
        )
    status = f"zoom {focus.zoom:g}x, {status}" if focus.zoom > 1 else status
    top = Text.assemble(("beamcast ", "bold cyan") if width >= 110 or len(snapshots) > 1 else "", top)
    top.truncate(max(width - len(status) - 3, 0), overflow="crop", pad=True)
    bottom = Text("  ").join(Text.assemble((key, "bold cyan"), f" {does}") for key, does in keys)
    if bottom.cell_len > width and len(keys) > 1:
        bottom = Text(" ").join(Text.assemble((key, "bold cyan"), f" {does.split()[0]}") for key, does in keys)
    return _fit([top.append(" ").append(f" {status} ", "reverse"), *body, bottom], width, height, theme)


def _so_far(snapshot: Snapshot) -> str:
    return f"lifetime {snapshot.lifetime:.1f}" if snapshot.seconds is None else duration(snapshot.seconds)


def _standing(snapshot: Snapshot, theme: Theme, *, brief: bool) -> Text:
    parts = [
        Text(theme.name(snapshot.router, 16 if brief else 40), "bold"),
        Text(f"{len(snapshot.ids)} nodes" + ("" if brief else f", seed {snapshot.seed}")),
        Text(f"tick {snapshot.tick}"),
        Text(_so_far(snapshot), "bold green"),
    ]
    if snapshot.messages_per_s is not None:
        parts.append(
            Text(f"{short(round(snapshot.messages_per_s)).partition('.')[0]} {'msg' if brief else 'messages'}/s")
        )
    if snapshot.delivery_ratio < 1.0:
        parts.append(Text(f"{snapshot.delivery_ratio:.1%} delivered", "yellow"))
    return Text("  " if brief else "    ").join(parts)


def _map(snapshot: Snapshot, width: int, height: int, theme: Theme, focus: Focus) -> list[Text]:
    node = snapshot.bottleneck if focus.picked is None else focus.picked
    frames = bool(snapshot.packets and snapshot.lines is not None)
    return [*draw_map(snapshot, width, height - 1, theme, node, focus.zoom), legend(theme, width, frames=frames)]


def _main(snapshot: Snapshot, width: int, height: int, theme: Theme, focus: Focus, *, events: bool) -> list[Text]:
    """The map, and below it the messages and perhaps the events: side by side, where there is room."""
    rows = 0 if snapshot.lines is None or height < 20 else max(height // 5, 5)
    if rows and events and width >= 100:
        right = width * 2 // 5
        left = widgets.messages(snapshot, width - right - _GAP, rows, theme, focus.picked)
        below = _beside(
            [(left, width - right - _GAP), (widgets.events(snapshot, right, rows, theme), right)], rows, theme
        )
    else:
        below = widgets.messages(snapshot, width, rows, theme, focus.picked) if rows else []
        log = max(height // 8, 3) if rows else max(height // 6, 4)
        below += _fit(widgets.events(snapshot, width, log, theme), width, log, theme) if events else []
    return _map(snapshot, width, height - len(below), theme, focus) + below


def _detail(snapshot: Snapshot, width: int, theme: Theme, focus: Focus) -> list[Text]:
    if focus.picked is None:
        return widgets.node_detail(snapshot, snapshot.bottleneck, "Bottleneck", width, theme)
    return widgets.node_detail(snapshot, focus.picked, "Picked", width, theme)


def _full(snapshot: Snapshot, width: int, height: int, theme: Theme, focus: Focus) -> list[Text]:
    """The map and one column; or two, where many batteries want one to themselves and the map leaves the room."""
    spare = width - min(max(natural_width(snapshot, height), 2 * height), width * 3 // 5) - _GAP
    two = len(snapshot.ids) > height // 2 and spare >= 2 * (_SIDE + 4) + _GAP
    side = min((spare - _GAP) // 2, 60) if two else min(max(spare, _SIDE), 80) if width > 100 else _SIDE
    left, space = width - (side + _GAP) * (1 + two), [Text()] * (height >= 40)
    sessions = widgets.sessions(snapshot, side, min(max(len(snapshot.sessions), 1) + 1, height // 5), theme)
    column = [*_detail(snapshot, side, theme, focus), *space, *sessions, *space]
    column += [*widgets.medium(snapshot, side, theme), *space] if snapshot.packets else []
    if height >= 28 or not snapshot.packets:
        column += widgets.curve(snapshot, side, max(height // (3 if two else 5), 5), theme) + space
    if two:
        column += widgets.events(snapshot, side, height - len(column), theme)
        batteries = widgets.batteries(snapshot, side, height, theme, focus.picked)
        main = _main(snapshot, left, height, theme, focus, events=False)
        return _beside([(main, left), (batteries, side), (column, side)], height, theme)
    room = min(height - len(column), len(snapshot.ids) + 2 + len(space))
    column = _fit(widgets.batteries(snapshot, side, room, theme, focus.picked), side, room, theme) + column
    beside = height - len(column) >= 4
    column += widgets.events(snapshot, side, height - len(column), theme) if beside else []
    main = _main(snapshot, left, height, theme, focus, events=not beside)
    return _beside([(main, left), (column, side)], height, theme)


def _compact(snapshot: Snapshot, width: int, height: int, theme: Theme, focus: Focus) -> list[Text]:
    """One narrow column."""
    title = Text.assemble((theme.name(snapshot.router, 16), "bold"), " ", (_so_far(snapshot), "bold green"))
    state = Text(theme.text(snapshot.ended), "yellow") if snapshot.ended else Text(f"tick {snapshot.tick}", "dim")
    below = widgets.batteries(snapshot, width, min(max(height // 6, 4), len(snapshot.ids) + 2), theme, focus.picked)
    if height >= 20 and snapshot.packets:
        below += widgets.medium(snapshot, width, theme)
    elif height >= 20:
        below += widgets.curve(snapshot, width, max(height // 7, 3), theme)
    if height >= 40 or (focus.picked is not None and height >= 20):
        below += _detail(snapshot, width, theme, focus)
    return [
        widgets.heading(title, width, theme),
        state,
        *_map(snapshot, width, height - 2 - len(below), theme, focus),
        *below,
    ]


def _fit(lines: list[Text], width: int, height: int, theme: Theme) -> list[Text]:
    fitted = lines[:height] + [Text() for _ in range(height - len(lines))]
    for line in fitted:
        line.truncate(width, overflow="ellipsis" if theme.unicode else "crop", pad=True)
    return fitted


def _beside(columns: list[tuple[list[Text], int]], height: int, theme: Theme) -> list[Text]:
    fitted = [_fit(lines, width, height, theme) for lines, width in columns]
    return [Text(" " * _GAP).join(row) for row in zip(*fitted, strict=True)]
