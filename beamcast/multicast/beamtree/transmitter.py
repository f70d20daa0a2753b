"""Puts frames on the air, and spaces them with random waits."""

from collections.abc import Callable
from typing import Any

from beamcast import Aim, NodeProtocol, Packet

from .messages import Message

OFFER_FRAMES = 100
"""The longest random wait before an offer, in the airtimes of a frame of 50 bytes."""
REPORT_FRAMES = 30
"""The longest random wait before a report, in the airtimes of a frame of 50 bytes."""
PACKET_FRAMES = 4
"""The longest random wait before a packet is relayed, in the airtimes of a frame of 50 bytes."""


class Transmitter:
    """Sends one node's frames. Beams hide senders from each other, so only chance keeps their frames apart."""

    def __init__(self, node: NodeProtocol) -> None:
        self._node = node
        self.frame_s = 0.0
        """The airtime of a frame of 50 bytes. It is 0 on a radio whose frames take no time."""

    def start(self) -> None:
        """Read the airtime from the radio."""
        self.frame_s = self._node.radio.airtime(50)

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

    def jitter(self, frames: float) -> float:
        """A random number of seconds, up to the airtime of so many frames."""
        return self._node.random.uniform(0, frames * self.frame_s) if self.frame_s else 0.0

    def after_jitter(self, frames: float, action: Callable[..., None], *arguments: Any) -> None:
        """Call `action` after a random wait of up to so many frames, or at once if frames take no time."""
        if self.frame_s:
            self._node.after(self.jitter(frames), action, *arguments)
        else:
            action(*arguments)
