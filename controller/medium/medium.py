"""Joins the queue, the MAC and the batteries to the nodes: it takes their actions, and gathers their next events."""

import random
from collections import deque
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from pkgutil import resolve_name
from typing import NamedTuple

from beamcast.controller.events import AirFrame, FrameHeard, FrameSent, PacketDelivered
from beamcast.controller.ledger import Ledger
from beamcast.controller.medium.batteries import LISTEN, RECEIVE, Battery, idle_drain, read_all, start_harvest
from beamcast.controller.medium.mac import Mac, Transmission
from beamcast.controller.medium.propagation import Footprint, Propagation
from beamcast.controller.medium.queue import Entry, EventQueue
from beamcast.controller.medium.tally import Tally
from beamcast.errors import RemoteTraceback, RouterError
from beamcast.phy.arrays import Floats
from beamcast.phy.hardware import ratio
from beamcast.phy.radio import Beam
from beamcast.phy.world import MACS, nodes_by
from beamcast.protocol import packets as p

RECENT = 160


class Aired(NamedTuple):
    """A frame, as far as a dashboard shows it. Nodes are numbers here."""

    end: int
    request: p.Transmit
    size: int
    is_ack: bool
    attempt: int
    heard: list[int]
    collided: list[int]


class Medium:
    """Nodes are numbers here, and ids in events and actions."""

    def __init__(self, ledger: Ledger, *, confirms: bool) -> None:
        """Without `confirms`, nodes are not told what became of their frames, as they would not listen."""
        self._confirms = confirms
        self._ledger, self.world, self.queue, self.tally = ledger, ledger.world, EventQueue(), Tally()
        world, nodes = self.world, range(len(self.world.ids))
        assert world.medium is not None
        self._ids, self._index = world.ids, world.index
        self.radios = world.transceivers
        self.propagation = Propagation(ledger.channel, self.radios, self.queue, ledger.aim_error)
        self.mac: Mac = resolve_name(MACS[world.medium.mac])(self)
        energy, capacity = ledger.energy.tolist(), world.energy.tolist()
        idle = [idle_drain(radio, listens=self.mac.listens) for radio in world.radios]
        self.batteries = [
            Battery(self.queue, energy[v], capacity[v], idle[v], partial(self._ran_dry, v)) for v in nodes
        ]
        for profile, owners in nodes_by(radio.harvest_mw for radio in world.radios).items():
            if profile:
                start_harvest(self.queue, [self.batteries[v] for v in owners], profile)
        self.events: list[p.NodeEvent] = []
        """What the nodes have yet to be told."""
        self.depleted: list[int] = []
        """Nodes that have run dry, for the planner to take."""
        self.traced: dict[int, dict[int, p.Transmit]] = {}
        """For the packets whose ids are keys: the transmission from which each node first got it."""
        self.drops: Callable[[AirFrame], bool] | None = None
        """Says whether a frame is to be lost. It is for the testing kit."""
        self.recent: deque[Aired] | None = None
        """The latest frames, once a driver has asked for them."""
        self.airtime = 0
        """Of all frames together, counted as `recent` is."""
        self.outside: dict[int, bool] = {}
        """The latest packets from outside, and whether each is an IP packet."""
        self._off = set(nodes)
        self._boots, self._timers = [0 for _ in nodes], [dict[int, Entry]() for _ in nodes]
        self._chance, self._dropped = random.Random(f"{world.seed} frame loss"), False
        self._tell_frames = ledger.observers.want(FrameSent, FrameHeard)
        self._tell_deliveries = ledger.observers.want(PacketDelivered)

    @property
    def quiet(self) -> bool:
        """No node will do anything more by itself."""
        return not (self.events or self.mac.backlog or any(self._timers))

    def read_batteries(self) -> tuple[Floats, Floats]:
        energy, meters = read_all(self.batteries)
        receiving = (self.mac.joules_overhearing() + 0.0 * energy).clip(max=meters[:, LISTEN])
        meters[:, LISTEN] -= receiving
        meters[:, RECEIVE] += receiving
        return energy, meters

    # Switching

    def boot(self, node: int) -> None:
        self.switch_off(node)
        if not self.batteries[node].dry:
            self._off.remove(node)
            self.batteries[node].switch(on=True)
            self.mac.wake(node)
            self.tell_place(node)  # its host may be a new one
            self.tell(p.Boot(self._ids[node], self.batteries[node].level(), self._boots[node]))
            self._boots[node] += 1

    def switch_off(self, node: int) -> None:
        """Its queue and its timers are lost."""
        self._off.add(node)
        self.batteries[node].switch(on=False)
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
        self.events.append(event)
        self.queue.interrupted = True

    def tell_place(self, node: int) -> None:
        if place := self._ledger.channel.placed.get(self._ids[node]):
            self.tell(p.Moved(*place))

    def arrived(self, job: Transmission, nodes: list[int], footprint: Footprint) -> None:
        request, ids, rssi_dbm = job.request, self._ids, footprint.rssi_dbm
        if request.packet and (senders := self.traced.get(request.packet.id)) is not None:
            for v in nodes:
                senders.setdefault(v, request)
        if len(nodes) == 1:
            (v,) = nodes
            self.tell(p.Reception((ids[v],), (self.batteries[v].level(),), (rssi_dbm[v],), request))
        else:
            pick = itemgetter(*nodes)
            self.tell(p.Reception(pick(ids), tuple(map(Battery.level, pick(self.batteries))), pick(rssi_dbm), request))

    def confirm(self, job: Transmission, outcome: p.SendOutcome) -> None:
        self.tally.outcomes[outcome] += 1
        self.queue.interrupted = True
        if self._confirms:
            self.tell(p.Confirm(job.request.node, self.batteries[job.sender].level(), job.request, outcome))

    def _expire(self, timer: tuple[int, int]) -> None:
        node, number = timer
        del self._timers[node][number]
        self.tell(p.Expiry(self._ids[node], self.batteries[node].level(), number))

    # From the nodes

    def apply(self, actions: list[p.NodeAction]) -> None:
        """In node order, so that it does not matter which host answered first."""
        index, queue = self._index, self.queue
        if len(actions) > 2 or (actions and actions[0].node != actions[-1].node):
            actions.sort(key=lambda action: index[action.node])
        for action in actions:
            node = index[action.node]
            if isinstance(action, p.Deliver):  # also with the last of its battery
                self._deliver(node, action)
            elif isinstance(action, p.Failure):
                raise RouterError(action.text) from RemoteTraceback(action.traceback)
            elif node in self._off:
                continue
            elif isinstance(action, p.SetTimer):
                timers, (_, number, at, _) = self._timers[node], action
                if number in timers:
                    queue.cancel(timers.pop(number))
                if at is not None:
                    timers[number] = queue.at(at, self._expire, (node, number))
            else:
                to = None if action.to is None else frozenset(index[v] for v in p.addressed(action.to))
                self.mac.submit(Transmission(action, node, to, self.radios[node].frame_bytes))

    def _deliver(self, node: int, action: p.Deliver) -> None:
        now = self.queue.now
        latency = self.tally.delivered(action.packet, node, action.hops, now)
        if self._tell_deliveries and latency is not None:
            times = now / p.NANOSECONDS, latency / p.NANOSECONDS
            payload, ip = action.payload if action.packet in self.outside else None, self.outside.get(action.packet)
            event = PacketDelivered(
                self._ledger.tick, action.node, action.packet, *times, action.hops, payload, bool(ip)
            )
            self._ledger.observers.emit(event)

    # From the MAC

    def survivors(self, job: Transmission, nodes: list[int]) -> list[int]:
        self._dropped = self.drops is not None and self.drops(self._described(job, 0, {}, []))
        chance = 1.0 if self._dropped else self.world.radios[job.sender].frame_loss
        if not (chance or self._off):
            return nodes
        return [v for v in nodes if v not in self._off and not (chance and self._chance.random() < chance)]

    def aired(self, job: Transmission, airtime: int, footprint: Footprint, heard: list[int], lost: list[int]) -> None:
        tally, lost = self.tally, [v for v in lost if v not in self._off] if self._off else lost
        if job.is_ack:
            tally.acks += 1
        else:
            tally.frame_sent(job.request, job.fragment * self.radios[job.sender].frame_bytes, job.size)
            tally.received, tally.collided = tally.received + len(heard), tally.collided + len(lost)
            tally.repeats += job.attempt > 0
        if self.recent is not None:
            self.recent.append(Aired(self.queue.now, job.request, job.size, job.is_ack, job.attempt, heard, lost))
            self.airtime += airtime
        if self._tell_frames:
            ledger, request = self._ledger, job.request
            rssi = {self._ids[v]: footprint.rssi_dbm[v] for v in heard}
            frame, beam = self._described(job, airtime, rssi, lost), self.beam(request, sorted(job.to or heard))
            ledger.observers.emit(FrameSent(ledger.tick, ledger.slots, request.node, beam, job.attempt + 1, frame))
            for node in rssi:
                ledger.observers.emit(FrameHeard(ledger.tick, ledger.slots, node, request.node, True, frame))

    def _described(self, job: Transmission, airtime: int, rssi: dict[str, float], lost: list[int]) -> AirFrame:
        request, now = job.request, self.queue.now
        return AirFrame(
            start=(now - airtime) / p.NANOSECONDS,
            end=now / p.NANOSECONDS,
            request=request,
            size=job.size,
            fragment=job.fragment,
            fragments=job.fragments,
            is_ack=job.is_ack,
            rssi_dbm=rssi,
            collided=tuple(self._ids[v] for v in lost),
            dropped=self._dropped,
        )

    def beam(self, request: p.Transmit, children: list[int]) -> Beam:
        """A transmission in the terms of slots."""
        node = self._index[request.node]
        radio, radius = self.radios[node], self.propagation.distance(node, children) if children else 0.0
        reach = ratio(request.dbm + radio.gain_db(request.width) - radio.sensitivity_dbm - radio.margin_db)
        cost, names = radio.transmit_cost(request.size, request.dbm), tuple(self._ids[v] for v in children)
        dbm = request.dbm if radio.levels else None
        return Beam(request.node, request.orientation % 360.0, request.width, radius, reach, cost, names, dbm)
