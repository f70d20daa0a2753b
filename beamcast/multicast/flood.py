"""Flooding: every node repeats each packet once, after a short random wait."""

from functools import cached_property, partial
from math import inf

from beamcast import DuplicateFilter, Frame, NodeProtocol, Packet, ignores_duplicates

JITTER_S = 0.01
"""The default jitter on IEEE 802.15.4. A slower radio multiplies it by its `timer_scale`."""
JITTER_PERIODS = 8
"""Under a MAC that sleeps, the default jitter spreads the repeats over so many of its periods."""


class Flood(NodeProtocol):
    """Repeats each packet within `jitter` seconds, and remembers the newest `history` packets."""

    def __init__(self, jitter: float | None = None, history: int = 256) -> None:
        is_seconds = isinstance(jitter, int | float) and not isinstance(jitter, bool) and 0.0 <= jitter < inf
        if not (jitter is None or is_seconds) or history < 1:
            raise ValueError("jitter is seconds from 0 up, and history is at least 1")
        if jitter is not None:
            self.jitter = jitter
        self.duplicates = DuplicateFilter(history)

    @cached_property
    def jitter(self) -> float:
        """The longest wait before a repeat, in seconds. Unless the option is given, it fits the radio and the MAC."""
        return max(JITTER_S * self.radio.timer_scale, JITTER_PERIODS * self.radio.mac_period)

    def on_packet(self, packet: Packet) -> None:
        self.duplicates.is_new(packet)
        self.broadcast(packet=packet)

    @ignores_duplicates
    def on_frame(self, frame: Frame) -> None:
        packet = frame.packet
        if packet and self.duplicates.is_new(packet):
            self.deliver(packet)
            # Neighbours hear a frame at the same instant, and would collide if they all repeated it at once.
            self.after(self.random.uniform(0, self.jitter), partial(self.broadcast, packet=packet))
