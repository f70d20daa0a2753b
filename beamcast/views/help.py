"""The dashboard's page of keys and symbols."""

from collections.abc import Sequence

from rich.text import Text

from beamcast.views.map import COLLISION, FOCUS, FRAME, RECEIVING, SECTOR
from beamcast.views.theme import Theme
from beamcast.views.timeline import MARKS
from beamcast.views.widgets import heading

_ROLES = {
    "source": "source",
    "destination": "destination",
    "relay": "relay",
    "idle": "idle node",
    "dry": "dry: battery empty",
    "down": "switched off",
    "absent": "absent, in the table",
}


def key_lines(keys: Sequence[tuple[str, str]], width: int, theme: Theme) -> list[Text]:
    key_width = max(len(key) for key, _ in keys)
    rows = [Text.assemble((key.ljust(key_width), "bold cyan"), f" {does}") for key, does in keys]
    return [heading("Keys", width, theme), *rows]


def symbol_lines(width: int, theme: Theme, *, packets: bool) -> list[Text]:
    """What the map's marks and colours mean, and on the packet medium the timeline's too."""
    either = theme.either
    node = theme.mark("idle")
    symbols = [(theme.mark(role), "", meaning) for role, meaning in _ROLES.items()]
    rows = [Text.assemble((mark.ljust(3), style), meaning) for mark, style, meaning in symbols]
    rows.append(
        Text.assemble((node, "green"), (node, "yellow"), (node, "bright_red"), " charge over 50%, over 20%, less")
    )
    lines = [
        (node, FOCUS, "picked, or the bottleneck"),
        (either("⠤⠤", "--"), "", "link of the tree"),
        (either("⠢⠂", ".."), SECTOR, "beam"),
        (either("⠪", "="), RECEIVING, "receiving beam"),
    ]
    if packets:
        lines += [(either("⠤", "~"), FRAME, "frame, to a hearer"), (theme.mark("collision"), COLLISION, "collision")]
    rows += [Text.assemble((mark.ljust(3), style), meaning) for mark, style, meaning in lines]
    if not packets:
        return [heading("Map", width, theme), *rows]
    lanes = [
        Text.assemble((either(fancy, plain).ljust(3), style), "switched off, or dry" if activity == "off" else activity)
        for activity, (fancy, plain, style) in MARKS.items()
    ]
    return [heading("Map", width, theme), *rows, heading("Timeline", width, theme), *lanes]
