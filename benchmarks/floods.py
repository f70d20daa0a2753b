"""Flooding as a user would write it. Both protocols send the same frames."""

from functools import partial

import beamcast

JITTER_S = 0.01


class PlainFlood(beamcast.NodeProtocol):
    """The tutorial's flood. Every frame wakes all its hearers, and every timer its node."""

    def on_start(self) -> None:
        self.seen: set[int] = set()

    def on_packet(self, packet: beamcast.Packet) -> None:
        self.seen.add(packet.id)
        self.transmit(packet=packet)

    def on_frame(self, frame: beamcast.Frame) -> None:
        packet = frame.packet
        if packet and packet.id not in self.seen:
            self.seen.add(packet.id)
            self.deliver(packet)
            self.after(self.random.uniform(0, JITTER_S), lambda: self.transmit(packet=packet))


class TunedFlood(PlainFlood):
    """The same with two lines changed, so that neither a duplicate nor a timer wakes a node."""

    @beamcast.ignores_duplicates
    def on_frame(self, frame: beamcast.Frame) -> None:
        packet = frame.packet
        if packet and packet.id not in self.seen:
            self.seen.add(packet.id)
            self.deliver(packet)
            self.after(self.random.uniform(0, JITTER_S), partial(self.transmit, packet=packet))


USERS_FLOODS = {"a user's plain flood": PlainFlood, "a user's tuned flood": TunedFlood}
