"""Duplicate detection for node protocols."""

import heapq
from collections.abc import Callable
from typing import TypeVar

from beamcast.protocol.packets import Packet

Hook = TypeVar("Hook", bound=Callable[..., None])


def ignores_duplicates(on_frame: Hook) -> Hook:
    """Decorates an `on_frame` that does nothing with a duplicate, so that its node need not be woken for one.

    A duplicate is a frame with no message and one packet, which the node has received before. That makes a run faster,
    and is no filter to rely on: the hook still gets the duplicates of packets that are long past.
    """
    if getattr(on_frame, "__name__", None) != "on_frame":
        raise TypeError("@ignores_duplicates goes on a node protocol's method on_frame")
    vars(on_frame)["ignores_duplicates"] = True
    return on_frame


class DuplicateFilter:
    """Remembers the newest packets. Any that is older than those counts as seen, so none can circle for ever."""

    def __init__(self, size: int = 256) -> None:
        if size < 1:
            raise ValueError(f"a duplicate filter remembers at least 1 packet, not {size}")
        self._size = size
        self._forgotten = -1
        self._ids: set[int] = set()
        self._oldest_first: list[int] = []

    def is_new(self, packet: Packet) -> bool:
        """True only the first time that it is asked about a packet."""
        if packet.id <= self._forgotten or packet.id in self._ids:
            return False
        self._ids.add(packet.id)
        heapq.heappush(self._oldest_first, packet.id)
        if len(self._ids) > self._size:
            self._forgotten = heapq.heappop(self._oldest_first)
            self._ids.remove(self._forgotten)
        return True
