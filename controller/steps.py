"""What a planner asks a driver to do, beside slots and faults."""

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
    """Call something. A driver runs a `slow` one, such as a router, in a thread, and any other on its event loop."""

    result: T

    def __init__(self, function: Callable[[], T], *, slow: bool = True) -> None:
        self._function, self.slow = function, slow

    def run(self) -> None:
        self.result = self._function()
