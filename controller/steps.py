"""What the packet medium asks a driver to do."""

from collections.abc import Callable
from typing import Generic, TypeVar

from beamcast.protocol.packets import NodeAction, NodeEvent

T = TypeVar("T")


class Batch:
    """Have the nodes handle the events of one instant."""

    __slots__ = ("actions", "events", "now", "number")

    def __init__(self, number: int, now: int, events: list[NodeEvent]) -> None:
        self.number, self.now, self.events = number, now, events
        self.actions: list[NodeAction] = []


class Errand(Generic[T]):
    """Call something that may be slow, such as a router. All else on the medium is quick enough for an event loop."""

    result: T

    def __init__(self, function: Callable[[], T]) -> None:
        self._function = function

    def run(self) -> None:
        self.result = self._function()
