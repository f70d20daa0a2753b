"""What the frames of a capture have in common, whatever their link type: short addresses and sequence numbers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import ClassVar

from beamcast.controller.results.events import AirFrame
from beamcast.mac.registry import class_of
from beamcast.phy.world import World
from beamcast.protocol.packets import addressed

BROADCAST = 0xFFFF
_SPREAD = 99
"""The step between the first sequence numbers of neighbouring nodes."""
_SEQUENCE_NUMBERS = 256


class Framing(ABC):
    """Turns each frame of one run into the bytes of one link type."""

    link_type: ClassVar[int]

    def __init__(self, world: World) -> None:
        assert world.medium is not None
        self._world = world
        self._mac = class_of(world.medium)
        self._sequence: dict[str, int] = {}
        """The sequence number of each node's last frame."""
        self._numbers: dict[str, dict[Hashable, int]] = {}
        """The sequence numbers of each node's latest new frames, as others may be sent before one is repeated."""

    @abstractmethod
    def framed(self, frame: AirFrame, payload: bytes, *, repeat: bool) -> bytes:
        """A frame's bytes in a capture. A `repeat` keeps its sequence number."""

    @abstractmethod
    def remarks(self, frame: AirFrame) -> list[str]:
        """Phrases for a frame's comment, which say what the link type's header cannot."""

    def _addresses(self, frame: AirFrame) -> tuple[int, int]:
        """The short addresses of a frame's addressee and its sender. A frame for several has the broadcast address."""
        index = self._world.index
        to = addressed(frame.request.to)
        return index[to[0]] if len(to) == 1 else BROADCAST, index[frame.request.node]

    def _sequence_number(self, frame: AirFrame, *, repeat: bool) -> int:
        """A frame's sequence number. An acknowledgement has that of its addressee's last frame."""
        request = frame.request
        to = addressed(request.to)
        if frame.is_ack:
            return self._sequence.get(to[0], 0) if to else 0
        numbers = self._numbers.setdefault(request.node, {})
        key = request.packet and request.packet.id, to, frame.is_control and request.type
        if not (repeat and key in numbers):
            latest = next(reversed(numbers.values()), self._first_number(request.node) - 1)
            numbers.pop(key, None)  # so that it comes last
            numbers[key] = (latest + 1) % _SEQUENCE_NUMBERS
            if len(numbers) > _SEQUENCE_NUMBERS:
                del numbers[next(iter(numbers))]
        self._sequence[request.node] = numbers[key]
        return numbers[key]

    def _first_number(self, node: str) -> int:
        return _SPREAD * self._world.index[node] % _SEQUENCE_NUMBERS if self._mac.staggers_sequence_numbers else 0
