"""The packet engine's exchange with the hosts: each gets its share of a batch, and answers with actions."""

from itertools import compress
from typing import ClassVar

from beamcast.controller.hosts.exchange import Exchange
from beamcast.controller.hosts.link import HostLink
from beamcast.controller.hosts.table import HostEntry
from beamcast.controller.packets.batch import Batch
from beamcast.controller.packets.engine import PacketEngine
from beamcast.phy.transceiver import MAX_BYTES
from beamcast.protocol.codec import Junk
from beamcast.protocol.endpoint import PeriodicTimer
from beamcast.protocol.messages import BOTH_ENDS, FINISH, PACKETS, Actions, Ask, Events, Message
from beamcast.protocol.packets import (
    Finish,
    Moved,
    NodeAction,
    NodeEvent,
    Point,
    Reception,
    SetTimer,
    Spend,
    Transmit,
    TransmitAt,
    addressed,
)

_COUNT_EVERY_S = 0.2


class PacketExchange(Exchange):
    """Has the hosts handle each batch. A node restarts or is lost only within a batch, which a trace can name."""

    required_features: ClassVar = {PACKETS: "this run needs a host that knows the packet medium"}
    large_answers = True

    def __init__(self, engine: PacketEngine, link: HostLink) -> None:
        super().__init__(link)
        self._ledger = engine.run.ledger
        self._restarts = engine.restarts
        self._batch_number = 1
        self._counting = PeriodicTimer(_COUNT_EVERY_S)
        self._runs_in_nodes = engine.run.router.runs_in_nodes
        self._features: dict[str, tuple[str, ...]] = {}
        """What each host's node protocols can use, by the host's name."""

    def host_asked(self, name: str, ask: Ask) -> None:
        if self._runs_in_nodes:
            self._features[name] = ask.features

    def start(self, *, resumed: bool) -> None:
        self._ledger.tell_start()  # a resumed run is played again from its start

    def begin(self, work: Batch) -> None:
        self._batch_number = work.number
        self.open(_BatchRound(self.link, work, self._ledger.lost, self._features), then=self._count_messages)

    def _count_messages(self) -> None:
        if self._counting.due(self.link.now):
            self.link.tell_message_count()

    def node_joined(self, node: int, *, mid_run: bool) -> None:
        if mid_run:
            self._restarts.restarted.add(node)
        self._stop_waiting_for([node])

    def lose(self, nodes: list[int]) -> None:
        self._ledger.enter_loss(nodes, self._batch_number)
        self._stop_waiting_for(nodes)

    def _stop_waiting_for(self, nodes: list[int]) -> None:
        if isinstance(self.round, _BatchRound):
            self.round.drop(nodes)
            self.advance()


class _BatchRound:
    """One batch of events on the wire."""

    def __init__(self, link: HostLink, batch: Batch, lost: set[int], features: dict[str, tuple[str, ...]]) -> None:
        self._link = link
        self._batch = batch
        self._world = link.world
        self._events: dict[HostEntry, list[NodeEvent]] = {}
        self._nodes: dict[HostEntry, set[int]] = {}
        """For each host that has yet to answer, its nodes that have events."""
        for event in batch.events:
            names = event.nodes if isinstance(event, Reception) else [event.node]
            nodes = [self._world.index[name] for name in names]
            if isinstance(event, Moved):  # a host that works out bearings must know where all nodes are
                others = [host for host in link.table.present() if BOTH_ENDS in features.get(host.name, ())]
                nodes += [min(host.nodes - lost) for host in others if nodes[0] not in host.nodes]
            hosts = [None if node in lost else link.table.owner[node] for node in nodes]
            if isinstance(event, Finish):
                hosts = [host for host in hosts if host and FINISH in features.get(host.name, ())]
            for host in filter(None, dict.fromkeys(hosts)):
                own = [each is host for each in hosts]
                self._nodes.setdefault(host, set()).update(compress(nodes, own))
                is_whole = all(own) or not isinstance(event, Reception)
                self._events.setdefault(host, []).append(event if is_whole else _share(event, own))

    @property
    def waiting(self) -> set[int]:
        return {node for nodes in self._nodes.values() for node in nodes}

    @property
    def done(self) -> bool:
        return not self._nodes

    def request(self) -> None:
        batch = self._batch
        for host in self._nodes:
            self._link.ask_host(host, Events(batch.number, batch.now, tuple(self._events[host])))

    def receive(self, host: HostEntry, message: Message) -> bool:
        if not isinstance(message, Actions) or message.batch != self._batch.number or host not in self._nodes:
            return False
        actions = [action for action in message.actions if self._world.index.get(action.node) in self._nodes[host]]
        for action in actions:
            self._check(action)
        self._batch.actions += actions
        del self._nodes[host]
        return True

    def drop(self, dropped: list[int]) -> None:
        """Stops waiting for nodes that are lost, or whose new host knows nothing of what went before."""
        for host, nodes in list(self._nodes.items()):
            nodes.difference_update(dropped)
            if not nodes:
                del self._nodes[host]

    def _check(self, action: NodeAction) -> None:
        """Raises Junk for an impossible action. A host in another language may lack the checks that ours makes."""
        if isinstance(action, SetTimer | TransmitAt) and action.at is not None and action.at < self._batch.now:
            raise Junk("an Actions with a timer in the past")
        if isinstance(action, TransmitAt):
            for transmission in action.transmissions:
                if transmission.node != action.node:
                    raise Junk("an Actions in which one node transmits for another")
                self._check(transmission)
        if isinstance(action, Spend) and action.joules < 0.0:
            raise Junk("an Actions that spends less than nothing")
        world = self._world
        try:
            if isinstance(action, Point):
                world.radios[world.index[action.node]].check_receiving(action.orientation, action.width)
            elif isinstance(action, Transmit):
                if not (0 <= action.size <= MAX_BYTES and all(node in world.index for node in addressed(action.to))):
                    raise Junk("an Actions with an impossible size or an unknown node")
                world.transceivers[world.index[action.node]].check(action.orientation, action.width, action.dbm)
        except ValueError as error:
            raise Junk(f"an Actions that its radio cannot follow: {error}") from None


def _share(event: NodeEvent, own: list[bool]) -> Reception:
    """The part of a reception that concerns one host's nodes."""
    assert isinstance(event, Reception)
    nodes = tuple(compress(event.nodes, own))
    energy = tuple(compress(event.energy, own))
    rssi_dbm = tuple(compress(event.rssi_dbm, own))
    return Reception(nodes, energy, rssi_dbm, event.of)
