"""Flooding: every node repeats each packet once, after a short random wait."""

from math import inf

from beamcast import DuplicateFilter, Frame, NodeProtocol, Packet


class Flood(NodeProtocol):
    """Repeats each packet within `jitter` seconds, and remembers the newest `history` packets."""

    def __init__(self, jitter: float = 0.01, history: int = 256) -> None:
        if not 0.0 <= jitter < inf or history < 1:
            raise ValueError("jitter is seconds from 0 up, and history is at least 1")
        self.jitter = jitter
        self.duplicates = DuplicateFilter(history)

    def on_packet(self, packet: Packet) -> None:
        self.duplicates.is_new(packet)
        self.broadcast(packet=packet)

    def on_frame(self, frame: Frame) -> None:
        packet = frame.packet
        if packet and self.duplicates.is_new(packet):
            self.deliver(packet)
            # Neighbours hear a frame at the same instant, and would collide if they all repeated it at once.
            self.after(self.random.uniform(0, self.jitter), lambda: self.broadcast(packet=packet))
