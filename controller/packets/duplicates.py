"""Keeps duplicates from waking nodes whose protocol has said that it ignores them."""

from collections import OrderedDict

from beamcast.protocol.packets import Packet, Transmit

_REMEMBERED = 1024
"""So many of the latest packets are remembered. A duplicate of an older one reaches its node."""


class ReceivedPackets:
    """Which nodes have received each of the latest packets, since they were last switched on."""

    def __init__(self, node_count: int) -> None:
        self._node_count = node_count
        self._received: OrderedDict[int, bytearray] = OrderedDict()
        """By a packet's id, a flag for each node."""

    def to_wake(self, request: Transmit, hearers: list[int]) -> list[int]:
        """Notes a transmission's hearers, and returns those for which it is no duplicate.

        Only a frame with one packet and no message can be a duplicate.
        """
        packet = request.packet
        if request.message or type(packet) is not Packet:
            return hearers
        has_it = self._received.get(packet.id) or self._remember(packet.id)
        new = []
        for node in hearers:
            if not has_it[node]:
                has_it[node] = True
                new.append(node)
        return new

    def _remember(self, packet: int) -> bytearray:
        if len(self._received) == _REMEMBERED:
            self._received.popitem(last=False)
        self._received[packet] = bytearray(self._node_count)
        return self._received[packet]

    def forget(self, node: int) -> None:
        for has_it in self._received.values():
            has_it[node] = False
