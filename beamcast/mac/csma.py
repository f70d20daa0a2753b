"""The `csma` MAC."""

from beamcast.mac.base import Mac
from beamcast.mac.frames import MacFrame
from beamcast.phy.clock import Entry, nanoseconds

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
    """One node's part in the MAC."""

    __slots__ = ("awaited", "checks", "free_at", "timeout")

    def __init__(self) -> None:
        self.awaited: MacFrame | None = None
        """The frame for which it awaits an acknowledgement."""
        self.timeout: Entry | None = None
        """The timer at which it stops waiting."""
        self.checks = 0
        self.free_at = 0
        """When its next backoff may start."""


class Csma(Mac):
    """IEEE 802.15.4's unslotted CSMA/CA, with acknowledgements. Radios always listen."""

    def __init__(self) -> None:
        chip = self.radios[0]
        self._symbol = max(nanoseconds(4.0 / chip.bit_rate), 1)
        self._short_payload = _MOST_BYTES_FOR_SHORT_GAP + _PHY_HEADER_BYTES - chip.header_bytes
        self._nodes = [_NodeState() for _ in self.ids]

    def on_start(self) -> None:
        self.set_turnaround(_TURNAROUND * self._symbol)

    def on_switch_off(self, node: int) -> None:
        self._nodes[node] = _NodeState()

    def advice(self, cause: str) -> str | None:
        if cause != "idling":
            return None
        return "The csma MAC never sleeps, so listening decides this life. Try --mac tsch or --mac lpl, which do."

    def send(self, frame: MacFrame) -> None:
        state = self._nodes[frame.sender]
        state.checks = 0
        self._back_off(frame, max(self.now, state.free_at))

    # Getting the channel

    def _back_off(self, frame: MacFrame, start: int) -> None:
        units = self.random.getrandbits(_EXPONENTS[self._nodes[frame.sender].checks])
        wait = (units * _BACKOFF_UNIT + _CCA) * self._symbol
        self.at(start + wait, frame.sender, self._check_channel, frame)

    def _check_channel(self, frame: MacFrame) -> None:
        sender = frame.sender
        state = self._nodes[sender]
        state.checks += 1
        if self.is_clear(sender):
            self.turn_round(sender)
            self.at(self.now + _TURNAROUND * self._symbol, sender, self.transmit, frame, self._end, last=True)
        elif state.checks < len(_EXPONENTS):
            self._back_off(frame, self.now)
        else:
            self.done(frame, "busy")

    # On the air

    def _end(self, frame: MacFrame, heard: list[int]) -> None:
        self.pass_up(frame, heard)
        if not frame.is_for_one:
            self._sent(frame)
            return
        if heard:
            self._acknowledge(heard[0], frame)
        state = self._nodes[frame.sender]
        state.awaited = frame
        state.timeout = self.at(self.now + _ACK_WAIT * self._symbol, frame.sender, self._no_ack, frame)

    def _sent(self, frame: MacFrame) -> None:
        gap = _SHORT_GAP if frame.size <= self._short_payload else _LONG_GAP
        self._nodes[frame.sender].free_at = self.now + gap * self._symbol
        self.done(frame)

    # Acknowledgements

    def _acknowledge(self, node: int, frame: MacFrame) -> None:
        now = self.now
        state = self._nodes[node]
        self.turn_round(node)
        state.free_at = max(state.free_at, now + (2 * _TURNAROUND + _ACK) * self._symbol)
        self.at(now + _TURNAROUND * self._symbol, node, self._start_ack, self.ack_for(frame, node), last=True)

    def _start_ack(self, ack: MacFrame) -> None:
        self.transmit(ack, self._end_ack, airtime=_ACK * self._symbol)

    def _end_ack(self, ack: MacFrame, heard: list[int]) -> None:
        for node in heard:
            state = self._nodes[node]
            frame = state.awaited
            if frame:
                state.awaited = None
                self.cancel(state.timeout)
                self._sent(frame)

    def _no_ack(self, frame: MacFrame) -> None:
        self._nodes[frame.sender].awaited = None
        if frame.attempt < self.radios[frame.sender].retransmissions:
            frame.attempt += 1
            self.send(frame)
        else:
            self.done(frame, "no-ack")
