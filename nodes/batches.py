"""A host's side of the packet medium: it has its nodes handle each batch of events once, however often that comes."""

from beamcast.errors import RouterError, traceback_of
from beamcast.nodes.station import Stations
from beamcast.phy.clock import NANOSECONDS
from beamcast.protocol.codec import MAX_PAYLOAD, Envelope, Junk, encode
from beamcast.protocol.messages import Actions, Events
from beamcast.protocol.packets import Failure, Moved, NodeEvent, Reception

_SURELY_SMALL = 50
"""So many actions always fit into a payload."""


class Batches:
    """Has a host's nodes handle each batch, and remembers the latest answer."""

    def __init__(self, stations: Stations) -> None:
        self.stations = stations
        self._own = frozenset(stations.by_id)
        self._answer = Actions(-1, ())

    def answer(self, batch: Events) -> Actions | None:
        """What the nodes do about a batch. A repeat is answered from memory, and an earlier batch not at all."""
        if batch.batch > self._answer.batch:
            for event in batch.events:
                self._check(event)
            self._answer = self._handle(batch)
        return self._answer if batch.batch == self._answer.batch else None

    def _check(self, event: NodeEvent) -> None:
        if type(event) is Reception:
            if not len(event.nodes) == len(event.energy) == len(event.rssi_dbm):
                raise Junk("an Events whose lists do not fit its nodes")
            is_known = self._own.issuperset(event.nodes)
        elif type(event) is Moved:  # which also tells of other hosts' nodes
            is_known = event.node in self.stations.world.index
        else:
            is_known = event[0] in self._own
        if not is_known:
            raise Junk("an Events for a node of another host")

    def _handle(self, batch: Events) -> Actions:
        try:
            actions = self.stations.handle(batch.batch, batch.now, batch.events)
        except RouterError as error:
            failure = Failure(self.stations.failed_node, str(error), traceback_of(error.__cause__))
            return Actions(batch.batch, (failure,))
        answer = Actions(batch.batch, tuple(actions))
        if len(actions) > _SURELY_SMALL and _size(answer) > MAX_PAYLOAD // 2:
            text = f"at {batch.now / NANOSECONDS:g} s one host's nodes sent more than {MAX_PAYLOAD >> 21} MiB at once"
            return Actions(batch.batch, (Failure(actions[0].node, f"{text}; use more hosts, or `simulate`", ""),))
        return answer


def _size(answer: Actions) -> int:
    return len(encode(Envelope("", "", (answer,)), whole=True)[0])
