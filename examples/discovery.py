"""Directional neighbour discovery: beamcast simulate --router discovery.py:Discovery --seconds 60

In each slot, a node picks a direction at random, and either says hello or listens there. Two nodes meet when they
face each other and only one of them speaks. That takes longer than with no beams, but it reaches much farther.
"""

from dataclasses import dataclass

import beamcast

HELLO_BYTES = 2


@dataclass
class Hello:
    """Says that its sender is there."""


class Discovery(beamcast.NodeProtocol):
    """Finds neighbours with beams of this `width` at both ends, in slots of `slot` seconds."""

    def __init__(self, width: float = 30.0, slot: float | None = None) -> None:
        self.width = width
        self.slot = self.default_slot() if slot is None else slot
        self.neighbours: dict[str, float | None] = {}
        """The bearing of each node that has been heard."""

    def default_slot(self) -> float:
        """A slot of 20 ms, or longer on a slow radio. Hellos then take at most half of any limit on airtime."""
        slot = 0.02 * self.radio.timer_scale
        if self.radio.airtime_limit is None:
            return slot
        sending, _ = self.radio.seconds_sending(HELLO_BYTES)
        return max(slot, sending / self.radio.airtime_limit)

    def on_start(self) -> None:
        self.next_slot()

    def next_slot(self) -> None:
        direction = self.random.choice(self.radio.sweep(self.width))
        self.listen(direction, self.width)
        if self.random.random() < 0.5:
            self.transmit(Hello(), orientation=direction, width=self.width)
        self.after(self.slot, self.next_slot)

    def on_frame(self, frame: beamcast.Frame) -> None:
        if frame.sender not in self.neighbours:
            self.log(f"found {frame.sender} at {frame.bearing:.0f} degrees")
            self.record("found_after", self.now)
        self.neighbours[frame.sender] = frame.bearing
