"""Flooding: every node repeats each packet once, after a short random wait."""

from beamcast import Frame, NodeProtocol, Packet


class Flood(NodeProtocol):
    def __init__(self, jitter: float = 0.01) -> None:
        self.jitter = jitter
        self.seen: dict[int, None] = {}

    def on_packet(self, packet: Packet) -> None:
        self.remember(packet)
        self.transmit(packet=packet)

    def on_frame(self, frame: Frame) -> None:
        packet = frame.packet
        if packet and packet.id not in self.seen:
            self.remember(packet)
            self.deliver(packet)
            self.after(self.random.uniform(0, self.jitter), lambda: self.transmit(packet=packet))

    def remember(self, packet: Packet) -> None:
        self.seen[packet.id] = None
        if len(self.seen) > 256:
            del self.seen[next(iter(self.seen))]
