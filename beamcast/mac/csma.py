"""The `csma` MAC."""

import random

from beamcast.mac.base import Mac, UpperLayer
from beamcast.mac.frames import MacFrame
from beamcast.phy.clock import LAST, Entry, nanoseconds
from beamcast.phy.radios import SharedAirRadios

# Times in symbols of four bits, which take 16 us at 250 kbit/s.
_BACKOFF_UNIT = 20
_CCA = 8
_TURNAROUND = 12
_SHORT_GAP = 12
_LONG_GAP = 40
_ACK = 22
_ACK_WAIT = 54

_EXPONENTS = (3, 4, 5, 5, 5)
"""The backoff exponent before each check of the channel."""
_PHY_HEADER_BYTES = 6
_MOST_BYTES_FOR_SHORT_GAP = 18


class _NodeState:
    """One node's part in the MAC. It has at most one timer for its own frame, and one for an acknowledgement."""

    __slots__ = ("ack_timer", "awaited", "checks", "free_at", "timer")

    def __init__(self) -> None:
        self.timer: Entry | None = None
        self.ack_timer: Entry | None = None
        self.awaited: MacFrame | None = None
        """The frame for which it awaits an acknowledgement."""
        self.checks = 0
        self.free_at = 0
        """When its next backoff may start."""


class Csma(Mac):
    """IEEE 802.15.4's unslotted CSMA/CA, with acknowledgements. Radios always listen."""

    radios_class = SharedAirRadios
    radios: SharedAirRadios

    def __init__(self, radios: SharedAirRadios, upper: UpperLayer, queue_limit: int) -> None:
        super().__init__(radios, upper, queue_limit)
        chip = radios.transceivers[0]
        self._symbol = max(nanoseconds(4.0 / chip.bit_rate), 1)
        self._short_payload = _MOST_BYTES_FOR_SHORT_GAP + _PHY_HEADER_BYTES - chip.header_bytes
        self._nodes = [_NodeState() for _ in radios.transceivers]
        self._random = random.Random(f"{radios.world.seed} backoff")
        radios.turnaround = _TURNAROUND * self._symbol

    def send(self, frame: MacFrame) -> None:
        state = self._nodes[frame.sender]
        state.checks = 0
        self._back_off(frame, max(self.clock.now, state.free_at))

    def on_switch_off(self, node: int) -> None:
        self.clock.cancel(self._nodes[node].timer)
        self.clock.cancel(self._nodes[node].ack_timer)
        self._nodes[node] = _NodeState()

    # Getting the channel

    def _back_off(self, frame: MacFrame, start: int) -> None:
        state = self._nodes[frame.sender]
        units = self._random.getrandbits(_EXPONENTS[state.checks])
        wait = (units * _BACKOFF_UNIT + _CCA) * self._symbol
        state.timer = self.clock.at(start + wait, self._check_channel, frame)

    def _check_channel(self, frame: MacFrame) -> None:
        state = self._nodes[frame.sender]
        state.checks += 1
        if self.radios.take_channel(frame.sender):
            state.timer = self.clock.at(self.clock.now + _TURNAROUND * self._symbol, self._start, frame, LAST)
        elif state.checks < len(_EXPONENTS):
            self._back_off(frame, self.clock.now)
        else:
            self.done(frame, "busy")

    # On the air

    def _start(self, frame: MacFrame) -> None:
        self.radios.transmit(frame, self._end)

    def _end(self, frame: MacFrame, heard: list[int]) -> None:
        self.pass_up(frame, heard)
        if frame.to is None or len(frame.to) > 1:
            self._sent(frame)
            return
        if heard:
            self._acknowledge(heard[0], frame)
        if self.is_current(frame):
            state = self._nodes[frame.sender]
            state.awaited = frame
            state.timer = self.clock.at(self.clock.now + _ACK_WAIT * self._symbol, self._no_ack, frame)

    def _sent(self, frame: MacFrame) -> None:
        gap = _SHORT_GAP if frame.size <= self._short_payload else _LONG_GAP
        self._nodes[frame.sender].free_at = self.clock.now + gap * self._symbol
        self.done(frame, "sent")

    # Acknowledgements

    def _acknowledge(self, node: int, frame: MacFrame) -> None:
        now = self.clock.now
        state = self._nodes[node]
        ack = self.ack_for(frame, node)
        self.radios.stop_listening(node)
        state.free_at = max(state.free_at, now + (2 * _TURNAROUND + _ACK) * self._symbol)
        state.ack_timer = self.clock.at(now + _TURNAROUND * self._symbol, self._start_ack, ack, LAST)

    def _start_ack(self, ack: MacFrame) -> None:
        self.radios.transmit(ack, self._end_ack, _ACK * self._symbol)

    def _end_ack(self, ack: MacFrame, heard: list[int]) -> None:
        for node in heard:
            state = self._nodes[node]
            frame = state.awaited
            if frame:
                state.awaited = None
                self.clock.cancel(state.timer)
                self._sent(frame)

    def _no_ack(self, frame: MacFrame) -> None:
        self._nodes[frame.sender].awaited = None
        if frame.attempt < self.radios.world.radios[frame.sender].retransmissions:
            frame.attempt += 1
            self.send(frame)
        else:
            self.done(frame, "no-ack")
