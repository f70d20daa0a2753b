"""Users' text, quantities and messages' fields as plain text."""

from collections.abc import Mapping, Sequence
from typing import Any

YEAR = 365.25 * 86_400

_PREFIXES = ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n"), (1e-12, "p"))


def printable(text: str) -> str:
    """Control characters are spelt out, so that no id can steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def nodes_counted(count: int) -> str:
    return "1 node" if count == 1 else f"{count} nodes"


def nodes_named(ids: Sequence[str], most: int = 8) -> str:
    more = f" and {len(ids) - most:,} more" if len(ids) > most else ""
    return f"{'node' if len(ids) == 1 else 'nodes'} {', '.join(map(repr, ids[:most]))}{more}"


def time_unit(seconds: float) -> tuple[float, str]:
    """The unit in which people would give this time: its length in seconds, and its name."""
    for least, size, name in ((172_800, 86_400, "days"), (7200, 3600, "hours"), (120, 60, "minutes")):
        if seconds >= least:
            return size, name
    return 1, "seconds"


def duration(seconds: float, *, years: bool = False) -> str:
    """As people say it: "412 days". With `years`, a long time is given in years too."""
    size, name = {86_400.0: (86_400, "days"), 3600.0: (3600, "hours"), 60.0: (60, "minutes")}.get(seconds) or time_unit(
        seconds
    )
    count = f"{seconds / size:,.0f}" if seconds / size >= 99.5 else f"{seconds / size:.3g}"
    also = f" ({seconds / YEAR:.3g} years)" if years and seconds >= 2 * YEAR else ""
    return f"{count} {name.removesuffix('s') if count == '1' else name}{also}"


def with_prefix(value: float, unit: str) -> str:
    """Three figures and a metric prefix: "54.7 uJ"."""
    size, prefix = next(((s, p) for s, p in _PREFIXES if abs(value) >= 0.9995 * s), (1.0, ""))
    return f"{value / size:.3g} {prefix}{unit}"


def describe_fields(fields: Mapping[Any, Any]) -> str:
    """A message's fields on one line, with long values cut short."""
    return " ".join(f"{name}={_describe(value)}" for name, value in fields.items())


def _describe(value: Any, depth: int = 0) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, dict):
        small = depth < 1 and len(value) <= 8 and "nodes" not in value
        return "{" + (" ".join(f"{k}={_describe(v, depth + 1)}" for k, v in value.items()) if small else "...") + "}"
    if isinstance(value, list | tuple):
        shown = [_describe(item, depth + 1) for item in value[: 12 if depth < 3 else 0]]
        return "[" + ",".join(shown + ["..."] * (len(value) > len(shown))) + "]"
    return str(value)[:120]
