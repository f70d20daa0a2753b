"""The controller's books: batteries, which nodes are up, and the totals. Each entry is told to observers."""

from collections.abc import Iterable

import numpy as np

from beamcast.controller.events import (
    Depletion,
    FaultApplied,
    FrameHeard,
    FrameSent,
    NodesLost,
    Observers,
    Slot,
    Started,
)
from beamcast.controller.faults import NodeFault
from beamcast.controller.plan import Outcome, Plan
from beamcast.controller.result import Totals
from beamcast.phy.arrays import Bools
from beamcast.phy.world import World


class Ledger:
    """`energy` is replaced, never changed in place, so that routers can be handed it as it is."""

    def __init__(self, world: World, observers: Observers) -> None:
        self.world, self.observers = world, observers
        self.energy = world.energy.copy()
        self.up: Bools = np.ones(len(world.ids), dtype=bool)
        """Neither switched off nor lost."""
        self.lost: set[int] = set()
        self.aim_error = np.zeros(len(world.ids))
        self.totals = Totals()
        self.tick = 0
        """The tick under way."""
        self.ticks = 0
        """Ticks gone by, as of the last slot."""
        self.slots = 0
        """The next slot's number."""
        self.fruitless_slots = 0
        """The latest slots in a row that either cost nothing or did not arrive."""

    def names(self, nodes: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.world.ids[node] for node in nodes)

    def batteries(self) -> dict[str, float]:
        return dict(zip(self.world.ids, self.energy.tolist(), strict=True))

    def set_energy(self, node: int, energy: float) -> None:
        self.energy = self.energy.copy()
        self.energy[node] = energy

    def start(self) -> None:
        self.observers.emit(Started(self.batteries()))

    def enter_slot(self, plan: Plan, outcome: Outcome) -> None:
        before, session, volume = self.energy, plan.session, plan.volume
        self.energy, self.ticks = outcome.energy, plan.tick + 1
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
            self._tell_slot(plan, outcome, self.names(np.flatnonzero((before > 0.0) & (self.energy <= 0.0))))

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

    def _tell_slot(self, plan: Plan, outcome: Outcome, depleted: tuple[str, ...]) -> None:
        session = plan.session
        slot = Slot(
            tick=plan.tick,
            number=plan.number,
            session=session.number,
            source=self.world.ids[session.source],
            destinations=self.names(session.destinations.tolist()),
            volume=plan.volume,
            session_sent=session.sent,
            session_volume=session.volume,
            missed=self.names(outcome.missed),
            depleted=depleted,
            down=self.names(np.flatnonzero(~self.up)),
            totals=self.totals,
            beams=tuple(plan.beams.values()),
            energy=self.batteries(),
        )
        self.observers.emit(slot)
        for node in depleted:
            self.observers.emit(Depletion(plan.tick, node))

    def enter_fault(self, fault: NodeFault, energy: float) -> None:
        node = self.world.index[fault.node]
        ran_dry = energy <= 0.0 < self.energy[node]
        self.set_energy(node, energy)
        if fault.action == "misaim":
            self.aim_error[node] = fault.amount or 0.0
        elif fault.action != "drain":
            self.up[node] = fault.action == "revive"
        self.observers.emit(FaultApplied(self.tick, fault, energy))
        if ran_dry:
            self.observers.emit(Depletion(self.tick, fault.node))

    def enter_loss(self, nodes: list[int]) -> None:
        self.lost.update(nodes)
        self.up[nodes] = False
        self.observers.emit(NodesLost(self.tick, self.names(nodes)))
