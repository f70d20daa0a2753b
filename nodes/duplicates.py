"""Duplicate detection for node protocols."""

import heapq

from beamcast.protocol.packets import Packet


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
