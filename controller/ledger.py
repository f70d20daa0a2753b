"""The controller's books: batteries, which nodes are up, and the totals. Each entry is told to observers."""

from collections.abc import Callable, Iterable
from math import isnan
from typing import cast

import numpy as np

from beamcast.controller.events import (
    Depletion,
    FaultApplied,
    FrameHeard,
    FrameSent,
    Idle,
    NodesLost,
    Observers,
    Slot,
    Started,
)
from beamcast.controller.faults import NodeFault, Switches
from beamcast.controller.plan import Outcome, Pause, Plan
from beamcast.controller.result import FrameCounts, PacketCounts, Totals, Usage
from beamcast.controller.sessions import Session
from beamcast.phy.arrays import Bools, Floats
from beamcast.phy.channel import Channel
from beamcast.phy.device import Action
from beamcast.phy.meter import COLUMNS, LASTED, OTHER
from beamcast.phy.radio import Beam
from beamcast.phy.world import World


class Ledger:
    """`energy` is replaced, never changed in place, so that routers can be handed it as it is."""

    def __init__(self, world: World, observers: Observers) -> None:
        self.world, self.observers, self.channel = world, observers, Channel(world)
        self.energy = world.energy.copy()
        self.up: Bools = np.ones(len(world.ids), dtype=bool)
        """Neither switched off, absent nor lost."""
        self._switches = Switches()
        self.lost: set[int] = set()
        self.aim_error = np.zeros(len(world.ids))
        self.totals = Totals()
        self.tick = 0
        """The tick under way."""
        self.ticks = 0
        """Ticks gone by, as of the last slot."""
        self.slots = 0
        """The next slot's number."""
        self.drains = 0
        """How many faults have taken energy."""
        self.fruitless_slots = 0
        """The latest slots in a row that either cost nothing or did not arrive."""
        self.seconds = 0.0
        """With real radios: the emulated time that has been paid for."""
        self.batch = 0
        """On the packet medium, as the next two: the number of the latest batch of events."""
        self.packets: PacketCounts | None = None
        self.frames: FrameCounts | None = None
        self._untold: tuple[str, ...] = ()  # nodes that have run dry since the last Slot or Idle
        self._usage = np.zeros((len(world.ids), COLUMNS))  # as readings are, but the last column is when it ran dry
        self._usage[:, LASTED] = np.where(world.energy > 0.0, np.nan, 0.0)

    def names(self, nodes: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.world.ids[node] for node in nodes)

    def batteries(self) -> dict[str, float]:
        return dict(zip(self.world.ids, self.energy.tolist(), strict=True))

    def usage(self) -> dict[str, Usage] | None:
        if not self.world.physical:
            return None
        rows = zip(self.world.ids, self._usage.tolist(), strict=True)
        return {node: Usage._make([*row[:LASTED], None if isnan(row[LASTED]) else row[LASTED]]) for node, row in rows}

    def restore(self, recorded: Slot | Idle) -> None:
        """Take the meters from an earlier controller's record."""
        if recorded.usage and recorded.seconds is not None:
            self._usage, self.seconds = np.array(list(recorded.usage.values()), dtype=float), recorded.seconds

    def _pass_time(self, step: Plan | Pause, before: Floats, readings: Floats | None) -> None:
        if readings is not None:
            self._usage[:, :LASTED] += readings[:, :LASTED]
            ran_dry = (before > 0.0) & (self.energy <= 0.0)
            self._usage[ran_dry, LASTED] = step.start + readings[ran_dry, LASTED]
        self.seconds = step.start + step.seconds

    def _depleted(self, before: Floats) -> tuple[str, ...]:
        return self.names(np.flatnonzero((before > 0.0) & (self.energy <= 0.0)))

    def enter_pause(self, pause: Pause, outcome: Outcome) -> None:
        before, self.energy = self.energy, outcome.energy
        self._pass_time(pause, before, outcome.readings)
        self._untold = self._depleted(before)
        self.enter_idle()

    def enter_idle(self) -> None:
        depleted, self._untold = self._untold, ()
        if self.observers.want(Idle, Depletion):
            state = self.batteries(), self.seconds, self.usage() or {}, self.packets, self.frames
            self.observers.emit(Idle(self.tick, depleted, *state))
            for node in depleted:
                self.observers.emit(Depletion(self.tick, node))

    def set_energy(self, node: int, energy: float) -> None:
        self.energy = self.energy.copy()
        self.energy[node] = energy

    def start(self) -> None:
        self.observers.emit(Started(self.batteries()))

    def enter_slot(self, plan: Plan, outcome: Outcome) -> None:
        before, session, volume = self.energy, plan.session, plan.volume
        self.energy, self.ticks = outcome.energy, plan.tick + 1
        if plan.seconds:
            self._pass_time(plan, before, outcome.readings)
        session.sent += volume
        session.tree = plan.parents
        totals, failed = self.totals, bool(outcome.missed)
        self.totals = Totals(
            totals.sent + volume,
            totals.delivered + (0.0 if failed else volume),
            totals.copies_due + volume * len(session.destinations),
            totals.copies_missed + volume * len(outcome.missed),
            totals.failed_slots + failed,
            totals.retransmissions + sum(max(frame.attempts - 1, 0) for frame in outcome.frames.values()),
        )
        self.fruitless_slots = self.fruitless_slots + 1 if failed or not np.count_nonzero(plan.cost) else 0
        if self.observers.want(FrameSent, FrameHeard):
            self._tell_frames(plan, outcome, before > 0.0)
        if self.observers.want(Slot, Depletion):
            beams = tuple(plan.beams.values())
            self._tell_slot(session, plan.number, volume, outcome.missed, beams, self._depleted(before))

    def _tell_frames(self, plan: Plan, outcome: Outcome, charged: Bools) -> None:
        """Down the tree, level by level."""
        senders, listening = [plan.session.source], charged & self.up
        for sender in senders:
            if sender in outcome.frames:
                beam, frame = plan.beams[sender], outcome.frames[sender]
                self.observers.emit(FrameSent(plan.tick, plan.number, beam.node, beam, frame.attempts))
                for node in frame.heard:
                    if listening[self.world.index[node]]:
                        addressed = node in beam.children
                        self.observers.emit(FrameHeard(plan.tick, plan.number, node, beam.node, addressed))
                senders += [self.world.index[child] for child in beam.children]

    def _tell_slot(
        self,
        session: Session,
        number: int,
        volume: float,
        missed: list[int],
        beams: tuple[Beam, ...],
        depleted: tuple[str, ...],
    ) -> None:
        slot = Slot(
            tick=self.ticks - 1,
            number=number,
            session=session.number,
            source=self.world.ids[session.source],
            destinations=self.names(session.destinations.tolist()),
            volume=volume,
            session_sent=session.sent,
            session_volume=session.volume,
            missed=self.names(missed),
            depleted=depleted,
            down=self.names(np.flatnonzero(~self.up)),
            totals=self.totals,
            beams=beams,
            energy=self.batteries(),
            seconds=self.seconds if self.world.physical else None,
            usage=self.usage(),
            packets=self.packets,
            frames=self.frames,
        )
        self.observers.emit(slot)
        for node in depleted:
            self.observers.emit(Depletion(slot.tick, node))

    def take_readings(self, energy: Floats, meters: Floats, seconds: float) -> None:
        """The packet medium keeps the batteries itself."""
        before, self.energy, self._usage, self.seconds = self.energy, energy, meters, seconds
        self._untold += self._depleted(before)

    def enter_summary(
        self, session: Session, packets: int, missed: list[int], beams: Callable[[], tuple[Beam, ...]]
    ) -> None:
        """One session's tick on the packet medium."""
        depleted, self._untold, self.slots = self._untold, (), self.slots + 1
        if self.observers.want(Slot, Depletion):
            self._tell_slot(session, self.slots - 1, float(packets), missed, beams(), depleted)

    def action_of(self, fault: NodeFault) -> Action | None:
        """What a fault that is due does to the node's hardware, which knows nothing of coming and going."""
        if (on := self._switches.after(fault)) is not None:
            return "revive" if on else "kill"
        return None if fault.action == "move" else cast(Action, fault.action)

    def enter_fault(self, fault: NodeFault, energy: float, batch: int | None = None) -> None:
        node = self.world.index[fault.node]
        self.drains += fault.action == "drain"
        ran_dry = energy <= 0.0 < self.energy[node]
        self._usage[node, OTHER] += self.energy[node] - energy
        if ran_dry:
            self._usage[node, LASTED] = self.seconds
        self.set_energy(node, energy)
        if fault.action == "misaim":
            self.aim_error[node] = fault.amount or 0.0
        elif fault.place:
            self.channel.place(fault.place)
        elif (on := self._switches.take(fault)) is not None:
            self.up[node] = on
        self.observers.emit(FaultApplied(self.tick, fault, energy, batch))
        if ran_dry:
            self.observers.emit(Depletion(self.tick, fault.node))

    def enter_loss(self, nodes: list[int]) -> None:
        self.lost.update(nodes)
        self.up[nodes] = False
        self.observers.emit(NodesLost(self.tick, self.names(nodes), max(self.batch, 1) if self.world.medium else None))
