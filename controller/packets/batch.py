"""The work that the packet engine gives the nodes."""

from beamcast.protocol.packets import NodeAction, NodeEvent


class Batch:
    """The nodes' events of one instant. The driver has the nodes handle them, and fills in their `actions`."""

    __slots__ = ("actions", "events", "now", "number")

    def __init__(self, number: int, now: int, events: list[NodeEvent]) -> None:
        self.number = number
        self.now = now
        self.events = events
        self.actions: list[NodeAction] = []
