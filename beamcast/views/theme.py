"""The characters and colours of the screens, and how users' text is kept plain."""

import os
import sys
from dataclasses import dataclass

from rich.cells import cell_len, set_cell_size

from beamcast.text import printable

_MARKS = {"source": "★S", "destination": "●@", "relay": "▲^", "idle": "○o", "dry": "✕x", "down": "!!", "absent": "--"}
_MARKS["collision"] = "✶*"


def charge_style(charge: float) -> str:
    return "bright_red" if charge < 0.2 else "yellow" if charge < 0.5 else "green"


def short(value: float) -> str:
    """A number in at most five characters."""
    for size, suffix in ((1e12, ""), (1e9, "G"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size * 0.99995:
            return f"{value / min(size, 1e3 if suffix == 'k' else size):.0f}{suffix}" if suffix else ">1e12"
    return f"{value:.0f}" if abs(value) >= 99.95 or not value else f"{value:.{1 if abs(value) >= 9.995 else 2}f}"


@dataclass(frozen=True)
class Theme:
    unicode: bool = True

    @classmethod
    def of_terminal(cls) -> "Theme":
        """Python turns the C locale into UTF-8 for itself, but the terminal is still ASCII."""
        kind = "" if sys.flags.utf8_mode and os.environ.get("LC_CTYPE") == "C.UTF-8" else os.environ.get("LC_CTYPE")
        locale = os.environ.get("LC_ALL") or kind or os.environ.get("LANG")
        return cls(locale not in ("C", "POSIX") and "utf" in (sys.stdout.encoding or "").lower())

    def either(self, fancy: str, plain: str) -> str:
        return fancy if self.unicode else plain

    def mark(self, role: str) -> str:
        return self.either(*_MARKS[role])

    def text(self, text: str) -> str:
        text = printable(text)
        return text if self.unicode else text.encode("ascii", "backslashreplace").decode()

    def name(self, node: str, width: int) -> str:
        """A long id keeps its end, where ids such as MAC addresses differ."""
        text = self.text(node)
        if cell_len(text) > width:
            while cell_len(text) > width - 1:
                text = text[1:]
            text = self.either("…", "~") + text
        return text

    def padded_name(self, node: str, width: int) -> str:
        return set_cell_size(self.name(node, width), width)

    def bar(self, share: float, width: int) -> tuple[str, str]:
        """The full part and the empty part."""
        full = min(max(round(share * width), share > 0), width)
        return self.either("━", "#") * full, self.either("╌", "-") * (width - full)
