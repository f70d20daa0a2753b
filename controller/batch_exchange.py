"""One batch of events over the wire, from the controller's side: whom it waits for, and what it would repeat."""

from collections.abc import Mapping
from itertools import compress

from beamcast.controller.host_table import HostEntry
from beamcast.controller.steps import Batch
from beamcast.phy.transceiver import MAX_BYTES
from beamcast.phy.world import World
from beamcast.protocol.codec import Junk
from beamcast.protocol.messages import Actions, Events
from beamcast.protocol.packets import NodeAction, NodeEvent, Reception, SetTimer, Transmit, addressed


class BatchExchange:
    def __init__(self, batch: Batch, world: World, owner: Mapping[int, HostEntry], lost: set[int]) -> None:
        self._batch, self._world = batch, world
        self._events: dict[HostEntry, list[NodeEvent]] = {}
        self._nodes: dict[HostEntry, set[int]] = {}
        for event in batch.events:
            nodes = [world.index[node] for node in (event.nodes if isinstance(event, Reception) else [event.node])]
            hosts = [None if node in lost else owner[node] for node in nodes]
            for host in filter(None, dict.fromkeys(hosts)):
                own = [each is host for each in hosts]
                self._nodes.setdefault(host, set()).update(compress(nodes, own))
                self._events.setdefault(host, []).append(event if all(own) else _share(event, own))

    @property
    def waiting(self) -> set[int]:
        return {node for nodes in self._nodes.values() for node in nodes}

    @property
    def done(self) -> bool:
        return not self._nodes

    def requests(self) -> list[tuple[str, Events]]:
        """By the name of the host."""
        batch = self._batch
        return [(host.name, Events(batch.number, batch.now, tuple(self._events[host]))) for host in self._nodes]

    def receive(self, host: HostEntry, answer: Actions) -> bool:
        """Whether the answer was of use."""
        if answer.batch != self._batch.number or host not in self._nodes:
            return False
        actions = [action for action in answer.actions if self._world.index.get(action.node) in self._nodes[host]]
        for action in actions:
            self._check(action)
        self._batch.actions += actions
        del self._nodes[host]
        return True

    def drop(self, node: int) -> None:
        """The node is lost, or has a new host that knows nothing of what went before."""
        for host, nodes in list(self._nodes.items()):
            nodes.discard(node)
            if not nodes:
                del self._nodes[host]

    def _check(self, action: NodeAction) -> None:
        """A host in another language may lack the checks that ours makes."""
        if isinstance(action, SetTimer) and action.at is not None and action.at < self._batch.now:
            raise Junk("an Actions with a timer in the past")
        if isinstance(action, Transmit):
            world = self._world
            if not (0 <= action.size <= MAX_BYTES and all(node in world.index for node in addressed(action.to))):
                raise Junk("an Actions with an impossible size or an unknown node")
            try:
                world.transceivers[world.index[action.node]].check(action.orientation, action.width, action.dbm)
            except ValueError as error:
                raise Junk(f"an Actions that its radio cannot follow: {error}") from None


def _share(event: NodeEvent, own: list[bool]) -> Reception:
    assert isinstance(event, Reception)
    nodes, energy, rssi_dbm = compress(event.nodes, own), compress(event.energy, own), compress(event.rssi_dbm, own)
    return Reception(tuple(nodes), tuple(energy), tuple(rssi_dbm), event.of)
