"""The entries of a recorded flow, and their sequence diagrams in plain text and for Mermaid."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from beamcast.nodes.protocol import Frame
from beamcast.protocol.messages import BeamConfig
from beamcast.protocol.packets import Addressees, addressed, packets_named
from beamcast.util.phrases import describe_fields, printable

_UNDELIVERED = ("dropped", "corrupted", "lost")
_LANE = 8
_AROUND = 30
"""Lines shown on each side of a mark."""
_HIDDEN_WHEN_BRIEF = (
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


@dataclass(slots=True, kw_only=True)
class SeenFrame(Frame):
    """One frame on the air. Each retry or fragment is a frame of its own. `rssi_dbm` is its strongest hearer's."""

    heard: tuple[str, ...]
    collided: tuple[str, ...]
    seconds: float
    """The emulated time at which the frame ended."""
    orientation: float
    width: float
    dbm: float
    fragment: int


@dataclass(frozen=True)
class MacAck:
    """An acknowledgement that a MAC has sent. It is no Frame, as no protocol sends or sees it."""

    sender: str
    to: str
    heard: tuple[str, ...]
    seconds: float


@dataclass(frozen=True)
class MacControl:
    """A control frame that a MAC has sent. It is no Frame, as no protocol sends or sees it."""

    type: str
    """The kind that the MAC has named, such as `RTS`."""
    sender: str
    to: Addressees
    size: int
    heard: tuple[str, ...]
    collided: tuple[str, ...]
    seconds: float
    orientation: float
    width: float
    dbm: float


ON_THE_AIR = (SeenFrame, MacAck, MacControl)
"""The classes of all that a flow of frames holds."""


class Entry(NamedTuple):
    """One arrow of a flow. Among its sender and receivers, None is the controller, and a host goes by its node's id."""

    message: Any
    """The message or, on the packet medium, the frame."""
    sender: str | None
    receivers: tuple[str | None, ...]
    fate: str = ""
    """What a rule did to it; or `lost`, for a frame that reached none of the nodes that it was for."""
    seconds: float | None = None
    is_slow: bool = False
    """Whether its radio's frames are so long that a diagram gives its time in seconds, and not in milliseconds."""


def _endpoints(entries: Sequence[Entry]) -> list[str | None]:
    """The lanes of a diagram, in order of appearance. The controller comes first, except among frames on the air."""
    endpoints: list[str | None] = []
    if not entries or entries[0].seconds is None:
        endpoints.append(None)
    for entry in entries:
        endpoints += [entry.sender, *entry.receivers]
    return list(dict.fromkeys(endpoints))


def _frame_caption(frame: SeenFrame | MacAck | MacControl) -> str:
    if isinstance(frame, MacAck):
        return "MacAck"
    parts = [frame.type] if isinstance(frame, MacControl) else _contents(frame)
    if frame.to is not None:
        parts.append(f"to {','.join(addressed(frame.to))}")
    if frame.width < 360.0:
        parts.append(f"{frame.width:.0f} wide at {frame.orientation:.0f}")
    if frame.collided:
        parts.append(f"collided at {','.join(frame.collided)}")
    return ", ".join(parts)


def _contents(frame: SeenFrame) -> list[str]:
    """The parts of a caption that say what a frame carries."""
    message = frame.message
    parts = []
    if message is not None:
        values = {field.name: getattr(message, field.name) for field in fields(message)}
        parts.append(f"{type(message).__name__} {describe_fields(values)}".strip())
    if frame.packet:
        parts.append(packets_named(frame.packets))
    if not parts:
        parts.append(f"{frame.size} bytes")
    if frame.fragment:
        parts.append(f"fragment {frame.fragment}")
    return parts


def _caption(entry: Entry, *, brief: bool) -> str:
    message = entry.message
    fate = f" ({entry.fate})" if entry.fate else ""
    if entry.seconds is not None:
        time = f"{entry.seconds:9.3f} s" if entry.is_slow else f"{1000.0 * entry.seconds:9.3f} ms"
        return f"{time}  {_frame_caption(message)}{fate}"
    hidden = _HIDDEN_WHEN_BRIEF if brief else ("node",)
    values = {name: value for name, value in vars(message).items() if name not in hidden}
    if isinstance(message, BeamConfig) and message.beam:
        beam = message.beam
        values["beam"] = f"{beam.width:.0f} wide at {beam.orientation:.0f} to {','.join(beam.children)}"
    return f"{type(message).__name__} {describe_fields(values)}".strip() + fate


def sequence_diagram(entries: Sequence[Entry], marked: int | None = None, mark: str = "") -> str:
    """A flow as a diagram in plain text.

    With `marked`, only the entries around that one are shown, and `mark` stands beside it. It may be one past the last.
    """
    first = 0 if marked is None else max(marked - _AROUND, 0)
    shown = entries[first : None if marked is None else marked + _AROUND]
    endpoints = _endpoints(shown)
    names = ["ctrl" if endpoint is None else printable(endpoint)[: _LANE - 1] for endpoint in endpoints]
    lines = ["       " + "".join(name.ljust(_LANE) for name in names).rstrip()]
    if first:
        lines.append(f"       ... {first} earlier")
    for number, entry in enumerate(shown, first):
        sender = endpoints.index(entry.sender)
        receivers = [endpoints.index(receiver) for receiver in entry.receivers]
        arrow = _arrow(len(endpoints), sender, receivers, entry.fate)
        line = f"{number + 1:>4} {arrow}  {printable(_caption(entry, brief=False))}"
        lines.append(f">>{line}   <<< {mark}" if number == marked else f"  {line}")
    if marked == len(entries):
        lines.append(f">>     (the flow ends)   <<< {mark}")
    later = len(entries) - first - len(shown)
    if later:
        lines.append(f"       ... {later} later")
    return "\n".join(lines)


def _arrow(lanes: int, sender: int, receivers: list[int], fate: str) -> str:
    """One row of a diagram's lanes, with an arrow from the sender's lane to each receiver's."""
    undelivered = fate in _UNDELIVERED
    cells = list((" " * (_LANE - 1)).join("|" * lanes))
    for receiver in sorted(receivers, key=lambda lane: -abs(lane - sender)):
        left, right = sorted((sender * _LANE, receiver * _LANE))
        cells[left + 1 : right] = "-" * max(right - left - 1, 0)
        if receiver > sender:
            cells[right - 1] = "x" if undelivered else ">"
        elif receiver < sender:
            cells[left + 1] = "x" if undelivered else "<"
    cells[sender * _LANE] = "o"
    return "".join(cells)


def mermaid(entries: Sequence[Entry]) -> str:
    """A flow as the source of a Mermaid sequence diagram."""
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
