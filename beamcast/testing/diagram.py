"""Flows as sequence diagrams: in plain text, and for Mermaid."""

import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

from beamcast.protocol.messages import BeamConfig
from beamcast.protocol.packets import addressed
from beamcast.testing.frames import MacAck, SeenFrame
from beamcast.text import describe_fields, printable

_UNDELIVERED = ("dropped", "corrupted", "lost")
_LANE = 8
_AROUND = 30
"""Lines shown on each side of a mark."""


class Entry(NamedTuple):
    """None among the endpoints is the controller. A host goes by its node's id."""

    message: Any
    """Or, on the packet medium, a frame."""
    sender: str | None
    receivers: tuple[str | None, ...]
    fate: str = ""
    """What a rule did to it; or `lost`, for a frame that reached none of the nodes that it was for."""
    seconds: float | None = None


def _endpoints(entries: Sequence[Entry]) -> list[str | None]:
    controller = [None] * (not entries or entries[0].seconds is None)
    return list(dict.fromkeys([*controller, *(each for entry in entries for each in (entry.sender, *entry.receivers))]))


def _frame_caption(frame: SeenFrame | MacAck) -> str:
    if isinstance(frame, MacAck):
        return "MacAck"
    message, parts = frame.message, []
    if message is not None:
        values = {field.name: getattr(message, field.name) for field in fields(message)}
        parts.append(f"{type(message).__name__} {describe_fields(values)}".strip())
    parts += [f"packet {frame.packet.id}"] if frame.packet else []
    parts = parts or [f"{frame.size} bytes"]
    parts += [f"fragment {frame.fragment}"] * bool(frame.fragment)
    parts += [f"to {','.join(addressed(frame.to))}"] * (frame.to is not None)
    parts += [f"{frame.width:.0f} wide at {frame.orientation:.0f}"] * (frame.width < 360.0)
    return ", ".join(parts + [f"collided at {','.join(frame.collided)}"] * bool(frame.collided))


def _caption(entry: Entry, *, brief: bool) -> str:
    message, fate = entry.message, f" ({entry.fate})" if entry.fate else ""
    if entry.seconds is not None:
        return f"{1000.0 * entry.seconds:9.3f} ms  {_frame_caption(message)}{fate}"
    hidden = (
        "node",
        "tick",
        "session",
        "children",
        "world",
        "view",
        "junk",
        "nonce",
        "features",
        "on",
        "aim_error",
        "attempts",
    )
    values = {name: value for name, value in vars(message).items() if name not in (hidden if brief else hidden[:1])}
    if isinstance(message, BeamConfig) and (beam := message.beam):
        values["beam"] = f"{beam.width:.0f} wide at {beam.orientation:.0f} to {','.join(beam.children)}"
    return f"{type(message).__name__} {describe_fields(values)}".strip() + fate


def sequence_diagram(entries: Sequence[Entry], marked: int | None = None, mark: str = "") -> str:
    """`marked` may be one past the last entry."""
    first = 0 if marked is None else max(marked - _AROUND, 0)
    shown = entries[first : None if marked is None else marked + _AROUND]
    endpoints = _endpoints(shown)
    names = ["ctrl" if endpoint is None else printable(endpoint)[: _LANE - 1] for endpoint in endpoints]
    lines = ["       " + "".join(name.ljust(_LANE) for name in names).rstrip()]
    lines += [f"       ... {first} earlier"] * bool(first)
    for number, entry in enumerate(shown, first):
        arrow = _arrow(
            len(endpoints), endpoints.index(entry.sender), [endpoints.index(r) for r in entry.receivers], entry.fate
        )
        line = f"{'>>' if number == marked else '  '}{number + 1:>4} {arrow}  {printable(_caption(entry, brief=False))}"
        lines.append(line + (f"   <<< {mark}" if number == marked else ""))
    if marked == len(entries):
        lines.append(f">>     (the flow ends)   <<< {mark}")
    later = len(entries) - first - len(shown)
    return "\n".join(lines + [f"       ... {later} later"] * bool(later))


def _arrow(lanes: int, sender: int, receivers: list[int], fate: str) -> str:
    cells = list((" " * (_LANE - 1)).join("|" * lanes))
    for receiver in sorted(receivers, key=lambda lane: -abs(lane - sender)):
        left, right = sorted((sender * _LANE, receiver * _LANE))
        cells[left + 1 : right] = "-" * max(right - left - 1, 0)
        if receiver != sender:
            head = "x" if fate in _UNDELIVERED else ">" if receiver > sender else "<"
            cells[right - 1 if receiver > sender else left + 1] = head
    cells[sender * _LANE] = "o"
    return "".join(cells)


def mermaid(entries: Sequence[Entry]) -> str:
    names = {endpoint: "C" if endpoint is None else f"N{number}" for number, endpoint in enumerate(_endpoints(entries))}
    lines = [
        f"participant {name} as {_escaped('controller' if endpoint is None else endpoint)}"
        for endpoint, name in names.items()
    ]
    for entry in entries:
        arrow = "-x" if entry.fate in _UNDELIVERED else "->>"
        caption = _escaped(_caption(entry, brief=True).strip())
        lines += [f"{names[entry.sender]}{arrow}{names[receiver]}: {caption}" for receiver in entry.receivers]
    return "\n    ".join(["sequenceDiagram", *lines])


def _escaped(text: str) -> str:
    return re.sub(r"[^\w =.,()\[\]-]", lambda match: f"#{ord(match[0])};", printable(text))
