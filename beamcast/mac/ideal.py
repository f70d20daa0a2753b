"""The `ideal` MAC."""

from beamcast.mac.base import Mac
from beamcast.mac.frames import MacFrame
from beamcast.phy.radios import IdealRadios


class Ideal(Mac):
    """Sends each frame at once. Frames never collide, and a radio sleeps but for those that are for it."""

    radios_class = IdealRadios

    def send(self, frame: MacFrame) -> None:
        self.radios.transmit(frame, self._end)

    def _end(self, frame: MacFrame, heard: list[int]) -> None:
        self.pass_up(frame, heard)
        self.done(frame, "sent")
