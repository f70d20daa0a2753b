"""Puts frames on the air, and spaces them with random waits."""

from collections.abc import Callable
from typing import Any, NamedTuple

from beamcast import Aim, NodeProtocol, Packet

from .messages import Message

USUAL_BYTES = 50
"""The payload of the frame by whose airtime waits are counted."""
_ROUNDING_DB = 1e-6


class Jitter(NamedTuple):
    """The longest that a random wait can be. Its two parts are added."""

    frames: int
    """In the airtimes of a frame of 50 bytes."""
    periods: int
    """In the periods of a MAC that sleeps, under which only one frame gets through in each."""


BEFORE_OFFER = Jitter(frames=100, periods=24)
BEFORE_REPORT = Jitter(frames=30, periods=8)
BEFORE_RELAYING = Jitter(frames=4, periods=4)
BEFORE_RETRY = Jitter(frames=0, periods=24)
"""Before a source's offer that follows a failure. Two sources whose offers have met would otherwise meet again, as a
MAC that sleeps shifts a frame for all by far less than its period."""


class Transmitter:
    """Sends one node's frames. Beams hide senders from each other, so only chance keeps their frames apart."""

    def __init__(self, node: NodeProtocol) -> None:
        self._node = node
        self.frame_s = node.radio.airtime(USUAL_BYTES)
        """The airtime of a frame of 50 bytes. It is 0 on a radio whose frames take no time."""
        self.farthest_width = self._farthest_width()
        """The widest beam that reaches as far as any. A narrower one gains nothing once the law turns it down."""

    def radiated_dbm(self, dbm: float, width: float) -> float:
        """The level at which a beam really goes out, after the limit on EIRP, plus its gain."""
        radio = self._node.radio
        return radio.legal_dbm(dbm, width) + radio.gain_db(width)

    def _farthest_width(self) -> float:
        radio = self._node.radio
        narrowest = radio.min_beamwidth
        if radio.max_eirp_dbm is None:
            return narrowest
        most_dbm = self.radiated_dbm(radio.highest_dbm, narrowest) - _ROUNDING_DB
        multiples = [narrowest * count for count in range(1, int(radio.max_beamwidth / narrowest) + 1)]
        widths = [*multiples, radio.max_beamwidth]
        return max(width for width in widths if self.radiated_dbm(radio.highest_dbm, width) >= most_dbm)

    def send(
        self, message: Message | None, beam: Aim, to: tuple[str, ...] | None, packet: Packet | None = None
    ) -> None:
        """Send a message, a packet or both in one beam."""
        size = message.size() if message else 0
        if packet:
            size += len(packet.payload)
        self._node.transmit(
            message, packet=packet, to=to, orientation=beam.orientation, width=beam.width, dbm=beam.dbm, size=size
        )

    def jitter(self, longest: Jitter, crowding: float) -> float:
        """A random number of seconds, up to the longest times the `crowding`."""
        seconds = longest.frames * crowding * self.frame_s + longest.periods * crowding * self._node.radio.mac_period
        return self._node.random.uniform(0, seconds) if seconds else 0.0

    def after_jitter(self, longest: Jitter, crowding: float, action: Callable[..., None], *arguments: Any) -> None:
        """Call `action` after a random wait, or at once if frames take no time."""
        if self.frame_s:
            self._node.after(self.jitter(longest, crowding), action, *arguments)
        else:
            action(*arguments)
