"""A host's side of the packet medium: it has its nodes handle each batch of events once, however often that comes."""

from collections.abc import Callable

from beamcast.errors import RouterError, traceback_of
from beamcast.nodes.station import Stations
from beamcast.phy.clock import NANOSECONDS
from beamcast.protocol.codec import MAX_PAYLOAD, Envelope, Junk, encode
from beamcast.protocol.messages import Actions, Events
from beamcast.protocol.packets import Failure, Moved, NodeAction, NodeEvent, Reception

_SURELY_SMALL = 50
"""So many actions always fit into a payload."""

Deliver = Callable[..., None]
"""Takes a node's id, a function and its arguments, and has that node's agent call it."""


class Batches:
    """Hands each event of a batch to its node, and answers the controller when all are done."""

    def __init__(self, stations: Stations, answer: Callable[[Actions], None]) -> None:
        self.stations = stations
        self._send = answer
        self._number = -1
        self._left = 0
        self._actions: list[NodeAction] = []
        self._answer: Actions | None = None

    def take(self, batch: Events, deliver: Deliver) -> None:
        if batch.batch == self._number and self._answer:
            self._send(self._answer)
        if batch.batch <= self._number or self._left:
            return
        events = [each for event in batch.events for each in _by_node(event)]
        events = [(self._handler(node, event), event) for node, event in events]
        if not all(node in self.stations.by_id for node, _ in events):
            raise Junk("an Events for a node of another host")
        self._number = batch.batch
        self._left = len(events)
        self._answer = None
        self._actions = []
        for node, event in events:
            deliver(node, self._run, node, batch.now, event)

    def _handler(self, node: str, event: NodeEvent) -> str:
        """The node that handles an event. Any of this host's may note that another host's node has moved."""
        own = self.stations.by_id
        is_news = isinstance(event, Moved) and node not in own and node in self.stations.world.index
        return next(iter(own), node) if is_news else node

    def _run(self, node: str, now: int, event: NodeEvent) -> None:
        try:
            self._actions += self.stations.handle(self._number, now, (event,))
        except RouterError as error:
            self._actions.append(Failure(node, str(error), traceback_of(error.__cause__)))
        self._left -= 1
        if not self._left:
            failures = [action for action in self._actions if isinstance(action, Failure)]
            self._answer = Actions(self._number, tuple(failures[:1] or self._actions))
            if len(self._actions) > _SURELY_SMALL and _size(self._answer) > MAX_PAYLOAD // 2:
                text = f"at {now / NANOSECONDS:g} s one host's nodes sent more than {MAX_PAYLOAD >> 21} MiB at once"
                self._answer = Actions(self._number, (Failure(node, f"{text}; use more hosts, or `simulate`", ""),))
            self._send(self._answer)


def _size(answer: Actions) -> int:
    return len(encode(Envelope("", "", (answer,)), whole=True)[0])


def _by_node(event: NodeEvent) -> list[tuple[str, NodeEvent]]:
    if not isinstance(event, Reception):
        return [(event.node, event)]
    if not len(event.nodes) == len(event.energy) == len(event.rssi_dbm):
        raise Junk("an Events whose lists do not fit its nodes")
    hearers = zip(event.nodes, event.energy, event.rssi_dbm, strict=True)
    return [(node, Reception((node,), (energy,), (rssi_dbm,), event.of)) for node, energy, rssi_dbm in hearers]
