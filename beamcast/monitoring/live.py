"""What only a run that is under way can tell: its pace, its latest messages, and its state within a tick."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from beamcast.controller.events import Internal
from beamcast.controller.medium.medium import Aired
from beamcast.controller.medium.planner import PacketPlanner
from beamcast.controller.planner import Planner
from beamcast.monitoring.snapshot import Line
from beamcast.protocol import messages as m
from beamcast.protocol.packets import NANOSECONDS, addressed

_MOST_NAMED = 24
_ON_THE_MAP_S, _STAYS_S = 0.3, 1.0
"""The map shows the frames that came so shortly before the latest, for so long after it."""


class PaceState(Protocol):
    paused: bool
    realtime: bool
    speed: float | None
    lag: float


@dataclass(frozen=True)
class LiveRun(Internal):
    """A message driver emits it once. It is read only when a picture is wanted, so it costs a run next to nothing."""

    planner: Planner
    messages: Sequence[tuple[int, m.NodeMessage]]
    pace: PaceState

    @property
    def on_the_medium(self) -> PacketPlanner | None:
        return self.planner if isinstance(self.planner, PacketPlanner) and self.planner.running else None

    def submit(self, command: m.Command, answer: Callable[[m.Reply], None]) -> None:
        self.planner.inputs.submit(command, f"keys-{secrets.token_hex(4)}", answer)

    def lines(self) -> tuple[Line, ...]:
        if not (planner := self.on_the_medium):
            return tuple(line for tick, message in self.messages for line in _of_message(str(tick), message))
        frames, ids = list(planner.medium.recent or ()), planner.world.ids
        fresh = frames and planner.nanoseconds - frames[-1].end <= _STAYS_S * NANOSECONDS
        since = frames[-1].end - _ON_THE_MAP_S * NANOSECONDS if fresh else float("inf")
        return tuple(_of_frame(frame, ids, on_map=frame.end >= since) for frame in frames)


def _of_message(time: str, message: m.NodeMessage) -> Iterator[Line]:
    """The controller does not listen to the air, but a report tells of the Data that went before it."""
    sender, to = m.endpoints(message)
    text = type(message).__name__
    if isinstance(message, m.BeamConfig):
        text += f" {message.role}" + (f", {message.beam.width:.0f} wide" if message.beam else "")
    elif isinstance(message, m.Send):
        text += f" {message.volume:.4g}"
    elif isinstance(message, m.Fault):
        text += f" {message.action}"
    elif isinstance(message, m.Report):
        text += f" energy {message.energy:.4g}"
        if message.attempts:
            yield Line(time, message.node, message.reached[:_MOST_NAMED], f"Data slot {message.slot}")
    yield Line(time, sender, tuple(node for node in to if node is not None) or None, text)


def _of_frame(frame: Aired, ids: tuple[str, ...], *, on_map: bool) -> Line:
    request = frame.request
    parts = [request.message.type if request.message else "", f"packet {request.packet.id}" if request.packet else ""]
    text = "ack" if frame.is_ack else f"{' '.join(filter(None, parts)) or 'empty'}, {frame.size} B"
    text += f", try {frame.attempt + 1}" if frame.attempt else ""
    heard, collided = (tuple(ids[v] for v in nodes[:_MOST_NAMED]) for nodes in (frame.heard, frame.collided))
    to = addressed(request.to)[:_MOST_NAMED]
    return Line(f"{frame.end / NANOSECONDS:.3f}", request.node, to, text, heard, collided, on_map and not frame.is_ack)
