"""Joins the nodes to the MAC and the radios below them: it takes their actions, and gathers their next events."""

from collections.abc import Callable
from operator import itemgetter

from beamcast.controller.events import AirFrame, PacketDelivered
from beamcast.controller.ledger import Ledger
from beamcast.controller.packets.frame_log import FrameLog
from beamcast.controller.packets.tally import Tally
from beamcast.errors import RemoteTraceback, RouterError
from beamcast.mac.base import Mac
from beamcast.mac.frames import MacFrame, SendOutcome
from beamcast.mac.layer import MacLayer, radios_for
from beamcast.phy.clock import NANOSECONDS, Entry, EventQueue
from beamcast.phy.energy.by_event import ClockedBattery
from beamcast.phy.propagation import Propagation
from beamcast.protocol import packets as p


class Medium:
    """All that lies below the nodes' protocols. Nodes are numbers here, and ids in events and actions."""

    def __init__(
        self, ledger: Ledger, mac: Mac, drop_filter: Callable[[AirFrame], bool] | None, *, confirms: bool
    ) -> None:
        """`drop_filter` lets a test lose frames. Without `confirms`, nodes are not told what became of theirs."""
        world = ledger.world
        assert world.medium is not None
        self.world = world
        self.queue = EventQueue()
        self.tally = Tally()
        self.propagation = Propagation(ledger.channel, self.queue, ledger.aim_error)
        self.log = FrameLog(ledger, self.tally, self.propagation)
        self.radios = radios_for(mac, world, self.propagation, ledger.energy, self.log.enter, self._ran_dry)
        self.radios.start_batteries(ledger.life_clock)
        self.batteries = self.radios.batteries
        self.mac = MacLayer(mac, self.radios, self, world.medium.queue)
        if drop_filter:
            self.radios.drop_filter = lambda frame: drop_filter(self.log.describe(frame, 0, [], [], False))
        self.events: list[p.NodeEvent] = []
        """What the nodes have yet to be told."""
        self.depleted: list[int] = []
        """The nodes that have run dry since the last plan."""
        self.traced: dict[int, dict[int, p.Transmit]] = {}
        """For the packets whose ids are keys: the transmission from which each node first got it."""
        self.outside: dict[int, bool] = {}
        """The ids of the latest packets from outside, and whether each is an IP packet."""
        self._ledger = ledger
        self._ids = world.ids
        self._index = world.index
        self._confirms = confirms
        self._boots = [0 for _ in world.ids]
        self._timers: list[dict[int, Entry]] = [{} for _ in world.ids]
        self._deliveries_are_observed = ledger.observers.want(PacketDelivered)

    @property
    def quiet(self) -> bool:
        """Whether no node will do anything more by itself."""
        return not (self.events or self.mac.backlog or any(self._timers))

    def queued_packets(self) -> set[int]:
        """The ids of the packets that any node has yet to finish sending."""
        return {frame.payload.packet.id for frame in self.mac.queued() if frame.payload.packet}

    # Switching

    def boot(self, node: int) -> None:
        """Starts a node afresh, unless it is dry."""
        self.switch_off(node)
        if not self.batteries[node].dry:
            self.mac.switch_on(node)
            self.tell_place(node)  # its host may be a new one
            self.tell(p.Boot(self._ids[node], self.batteries[node].level(), self._boots[node]))
            self._boots[node] += 1

    def switch_off(self, node: int) -> None:
        """Switches a node off. Its queue and its timers are lost."""
        self.mac.switch_off(node)
        for entry in self._timers[node].values():
            self.queue.cancel(entry)
        self._timers[node].clear()

    def _ran_dry(self, node: int) -> None:
        self.switch_off(node)
        self.depleted.append(node)
        self.queue.interrupted = True

    # To the nodes

    def tell(self, event: p.NodeEvent) -> None:
        """Adds an event to the next batch, and stops the clock for it."""
        self.events.append(event)
        self.queue.interrupted = True

    def tell_place(self, node: int) -> None:
        """Tells a node where it is, if it has been moved."""
        place = self._ledger.channel.placed.get(self._ids[node])
        if place:
            self.tell(p.Moved(*place))

    def receive(self, frame: MacFrame, nodes: list[int]) -> None:
        """Takes a whole payload from the MAC, for the nodes at which it has arrived."""
        request = frame.payload
        rssi_dbm = frame.footprint.rssi_dbm
        came_by = self.traced.get(request.packet.id) if request.packet else None
        if came_by is not None:
            for node in nodes:
                came_by.setdefault(node, request)
        if len(nodes) == 1:
            (node,) = nodes
            self.tell(p.Reception((self._ids[node],), (self.batteries[node].level(),), (rssi_dbm[node],), request))
        else:
            pick = itemgetter(*nodes)
            energy = tuple(map(ClockedBattery.level, pick(self.batteries)))
            self.tell(p.Reception(pick(self._ids), energy, pick(rssi_dbm), request))

    def confirm(self, frame: MacFrame, outcome: SendOutcome) -> None:
        """Takes the MAC's word on what became of a payload."""
        self.tally.outcomes[outcome] += 1
        self.queue.interrupted = True
        if self._confirms:
            request = frame.payload
            self.tell(p.Confirm(request.node, self.batteries[frame.sender].level(), request, outcome))

    def _expire(self, timer: tuple[int, int]) -> None:
        node, number = timer
        del self._timers[node][number]
        self.tell(p.Expiry(self._ids[node], self.batteries[node].level(), number))

    # From the nodes

    def apply(self, actions: list[p.NodeAction]) -> None:
        """Carries out a batch's actions in node order, so that it does not matter which host answered first."""
        index = self._index
        if len(actions) > 2 or (actions and actions[0].node != actions[-1].node):
            actions.sort(key=lambda action: index[action.node])
        for action in actions:
            node = index[action.node]
            if isinstance(action, p.Deliver):  # also with the last of its battery
                self._deliver(node, action)
            elif isinstance(action, p.Failure):
                raise RouterError(action.text) from RemoteTraceback(action.traceback)
            elif node in self.radios.off:
                continue
            elif isinstance(action, p.SetTimer):
                timers = self._timers[node]
                if action.number in timers:
                    self.queue.cancel(timers.pop(action.number))
                if action.at is not None:
                    timers[action.number] = self.queue.at(action.at, self._expire, (node, action.number))
            elif isinstance(action, p.Point):
                self.radios.point(node, (action.orientation, action.width), by_mac=False)
            else:
                to = None if action.to is None else frozenset(index[name] for name in p.addressed(action.to))
                self.mac.submit(MacFrame(node, to, action.size, action.orientation, action.width, action.dbm, action))

    def _deliver(self, node: int, action: p.Deliver) -> None:
        now = self.queue.now
        latency = self.tally.delivered(action.packet, node, action.hops, now)
        if latency is None or not self._deliveries_are_observed:
            return
        event = PacketDelivered(
            tick=self._ledger.tick,
            node=action.node,
            packet=action.packet,
            seconds=now / NANOSECONDS,
            latency=latency / NANOSECONDS,
            hops=action.hops,
            payload=action.payload if action.packet in self.outside else None,
            ip=self.outside.get(action.packet, False),
        )
        self._ledger.observers.emit(event)
