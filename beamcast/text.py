"""Users' text and messages' fields as plain text."""

from collections.abc import Mapping
from typing import Any


def printable(text: str) -> str:
    """Control characters are spelt out, so that no id can steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def nodes_counted(count: int) -> str:
    return "1 node" if count == 1 else f"{count} nodes"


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
