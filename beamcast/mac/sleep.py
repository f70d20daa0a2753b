"""The sleep that a node protocol asks for, under any MAC. Nodes are numbers here, and times are nanoseconds."""

from typing import TYPE_CHECKING

from beamcast.mac.frames import MacFrame
from beamcast.phy.clock import LAST

if TYPE_CHECKING:
    from beamcast.mac.layer import MacLayer

_LOOK_AGAIN = 50_000
"""A radio that is finishing an acknowledgement is looked at this often."""
_LATEST_ACK = 10_000_000
"""An acknowledgement that is not on the air this long after it was made never will be, on a quick radio."""


class ProtocolSleep:
    """Stops the MAC of each node whose protocol has asked for sleep, whenever that has nothing left to send."""

    def __init__(self, layer: "MacLayer", asleep: set[int]) -> None:
        self.wanted: set[int] = set()
        """The nodes whose protocols have asked for sleep."""
        self.asleep = asleep
        """Those of them whose radios are off."""
        self._layer = layer
        self._clock = layer.radios.queue
        self._latest_ack = _LATEST_ACK * layer.radios.transceivers[0].timer_scale
        self._acks: dict[int, tuple[int, MacFrame]] = {}
        """Each node's latest acknowledgement, and when it was made."""

    def sleep(self, node: int) -> None:
        """Has a node's radio sleep from now on, but for the frames that it has to send."""
        self.wanted.add(node)
        self.settle(node)

    def wake(self, node: int) -> None:
        self.wanted.discard(node)
        self.rouse(node)

    def forget(self, node: int) -> None:
        """Drops what a node's protocol has asked for, as the node has been switched off."""
        self.wanted.discard(node)
        self.asleep.discard(node)

    def rouse(self, node: int) -> None:
        """Starts the MAC of a node that is asleep."""
        if node in self.asleep:
            self.asleep.remove(node)
            self._layer.switch_on(node)
            self._layer.radios.pay_for_waking(node)

    def settle(self, node: int) -> None:
        """Has a node fall asleep at the end of this instant, or as soon after that as it can."""
        self._clock.at(self._clock.now, self._fall_asleep, node, LAST)

    def note_ack(self, ack: MacFrame) -> None:
        self._acks[ack.sender] = self._clock.now, ack

    def _fall_asleep(self, node: int) -> None:
        radios = self._layer.radios
        if node not in self.wanted or node in radios.off or self._layer.has_frames(node):
            return
        if radios.is_sending(node) or self._owes_an_ack(node):
            self._clock.at(self._clock.now + _LOOK_AGAIN, self._fall_asleep, node, LAST)
            return
        self.asleep.add(node)
        self._layer.stop(node)
        radios.keep_asleep(node)

    def _owes_an_ack(self, node: int) -> bool:
        if node not in self._acks:
            return False
        made_at, ack = self._acks[node]
        return not hasattr(ack, "footprint") and self._clock.now < made_at + self._latest_ack
