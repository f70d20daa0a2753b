"""What TSCH's slots ask of a schedule. Slots are counted from the start of the run, and nodes are numbers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from beamcast.mac.frames import MacFrame
from beamcast.mac.plans import Plan, Schedule


class Sending(NamedTuple):
    """A frame that goes out in a slot."""

    frame: MacFrame
    channel_offset: int
    listeners: Iterable[int]
    """The nodes that are awake for it."""
    would_idle: Iterable[int]
    """The nodes that have a cell here in which they otherwise listen in vain."""


class Scheduler(ABC):
    """Decides in which slots frames go, and who is awake for them."""

    @abstractmethod
    def cells_a_second(self, node: int) -> float:
        """How often a node wakes to listen, whether or not a frame comes."""

    @abstractmethod
    def next_slot(self, frame: MacFrame, earliest: int) -> int:
        """The first slot, from this one on, in which a frame may be sent."""

    @abstractmethod
    def admit(self, slot: int, frames: list[MacFrame]) -> list[Sending]:
        """Those of the frames that wait for a slot which do go out in it."""

    @abstractmethod
    def advice(self, cause: str) -> str | None:
        """A sentence on what decides the life."""

    def queue_of(self, frame: MacFrame) -> Hashable:
        return None

    def on_plan(self, plan: Plan) -> Schedule | None:
        return None

    def on_switch_off(self, node: int) -> None:  # noqa: B027 - not every schedule keeps state for a node
        """A node has been switched off."""

    def on_acknowledged(self, frame: MacFrame) -> None:  # noqa: B027 - only a shared cell needs it
        """A frame to one node has been acknowledged."""

    def slots_to_skip(self, frame: MacFrame) -> int:
        """How many slots a frame lets pass before it is repeated, as no acknowledgement came."""
        return 0

    def blind_repeats(self, frame: MacFrame) -> int:
        """How often a frame to several is repeated, although nobody says whether it has arrived."""
        return 0
