"""The tick loop on the packet medium, where a tick is how often the controller plans and sums up."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from beamcast.controller.events import AirFrame, Event, FaultApplied, NodesLost
from beamcast.controller.faults import NodeFault
from beamcast.controller.medium.connectivity import Connectivity
from beamcast.controller.medium.medium import Medium
from beamcast.controller.medium.queue import nanoseconds
from beamcast.controller.medium.sources import Sources, Turn
from beamcast.controller.medium.trees import TreeConfiguration
from beamcast.controller.plan import Plan
from beamcast.controller.planner import Planner, Steps, share_of_tick
from beamcast.controller.result import INTERRUPTED, Ending, Result
from beamcast.controller.steps import Batch, Errand
from beamcast.errors import InputError
from beamcast.phy.radio import Beam
from beamcast.protocol.packets import NANOSECONDS
from beamcast.text import YEAR

DEFAULT_FRAME_LIMIT = 200_000
_LONGEST_S = 200 * YEAR
"""Its nanoseconds fit into 63 bits."""
_LINGER_S = 10.0
"""How long the last packets are waited for, where the nodes never fall quiet."""


class TickLoop(Planner, ABC):
    medium: Medium
    """From the first step on."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        if self._last_second > _LONGEST_S:
            raise InputError("the packet medium's clock holds 200 years; make --seconds or --ticks smaller")
        self.running = False
        self.drops: Callable[[AirFrame], bool] | None = None
        """The testing kit's, as the next is."""
        self.due_now: list[NodeFault] = []
        """Faults that act at this instant, not at the start of a tick."""
        unlimited = self._limit is self._seconds_limit is None and not self.traffic.is_open
        self._frame_limit = DEFAULT_FRAME_LIMIT if unlimited else math.inf
        self._until = self._next_tick = 0
        self._recorded: dict[int, list[Event]] = {}
        self.turns: list[Turn] = []
        self._beams: dict[int, tuple[Beam, ...]] = {}
        self._done_at = math.inf
        self._known_lost: set[int] = set()
        self._failed_slots, self._stale = 0, False

    def repeat_restarts(self, recorded: Iterable[Event]) -> None:
        """Let the hosts' restarts and losses of an earlier run of this scenario happen again, at the same batches."""
        for event in recorded:
            if isinstance(event, FaultApplied | NodesLost) and event.batch is not None:
                self._recorded.setdefault(event.batch, []).append(event)

    def close(self) -> Result:
        if self.running:
            self._update_ledger()
        return super().close()

    @property
    def nanoseconds(self) -> int:
        return self.medium.queue.now

    # Ticks

    def _ticks(self) -> Steps:
        ledger, schedule, tick = self.ledger, self._schedule, 0
        yield (making := Errand(lambda: Medium(ledger, confirms=self.router.has_hook("on_sent"))))
        medium = self.medium = making.result
        self._sources, self._trees = Sources(medium, self.traffic.rate), TreeConfiguration(medium)
        self._connectivity, self.running = Connectivity(medium), True
        self._sources.limit, medium.drops = self._frame_limit, self.drops
        for node in range(len(self.world.ids)):
            medium.boot(node)
        while True:
            share = share_of_tick(self.world, tick, self._last_second)
            if medium.queue.now >= self._done_at and (medium.quiet or not share):
                return self._requests_done()
            if ending := self._limit_reached(tick, share):
                return ending
            ledger.tick = tick
            yield tick
            while self._faults and self._faults[0].tick <= tick:
                self._suffer(self._faults.pop(0))
            sessions = schedule.active(tick) if schedule.next_busy(tick) == tick else []
            flows = [self._sources.turn(turn.session, flow=True) for turn in self.turns if turn.flow and turn.packets]
            self.turns, self._stale = [self._sources.open(session, share) for session in sessions] + flows, True
            busy = self._finish_if_last(tick)
            self._next_tick = tick + 1 if self.turns or not medium.quiet else self._after_idling(tick, busy)
            ending = yield from self._run_to_next_tick()
            if ending is not INTERRUPTED:  # which the repeated run had no time for
                self._sum_up()
            if ending:
                return ending
            tick = self._next_tick

    def _finish_if_last(self, tick: int) -> int | None:
        """Returns the next tick with a request, if there is one."""
        busy = self._schedule.next_busy(tick + 1)
        if busy is None and (ends := [self._sources.end_of(turn) for turn in self.turns if not turn.flow]):
            self._finish_at(max(ends))
        elif busy is None and self._done_at == math.inf:  # the last request was one from outside, and was given up
            self._finish_at(self.nanoseconds)
        return busy

    def _after_idling(self, tick: int, busy: int | None) -> int:
        """The next tick in which anything can happen, when no node has anything to do."""
        return max(min(busy or 0, self._faults[0].tick if self._faults else busy or 0), tick + 1)

    def _finish_at(self, time: int) -> None:
        queue, self._done_at = self.medium.queue, time
        for wait in (0, nanoseconds(_LINGER_S)):
            queue.at(time + wait, lambda _: setattr(queue, "interrupted", True))

    def _requests_done(self) -> Ending:
        self._update_ledger()
        return Ending("requests-done", None, self._how_served())

    def _aim_at_next_tick(self) -> None:
        self._until = nanoseconds(min(self._next_tick * self._tick_seconds, self._last_second))

    def _run_to_next_tick(self) -> Steps:
        medium, ledger = self.medium, self.ledger
        queue, tally = medium.queue, medium.tally
        self._aim_at_next_tick()
        for battery in medium.batteries:
            battery.watch_until(self._until)
        while True:
            if medium.events:
                ledger.batch += 1
                batch, medium.events = Batch(ledger.batch, queue.now, medium.events), []
                yield batch
                if self.restarted or self._recorded or len(ledger.lost) > len(self._known_lost):
                    self._take_restarts(batch)
                medium.apply(batch.actions)
            elif self.due_now:
                self._suffer(self.due_now.pop(0))
            elif self._stale or medium.depleted:
                if ending := (yield from self._plan()):
                    return ending
            elif queue.now >= self._done_at and (medium.quiet or queue.now >= self._done_at + _LINGER_S * NANOSECONDS):
                return self._requests_done()
            elif tally.frames >= self._frame_limit or (tally.packets >= self._frame_limit and not medium.mac.backlog):
                unit = "frames" if tally.frames >= self._frame_limit else "packets"
                limit = f"the default limit of {DEFAULT_FRAME_LIMIT:,} {unit} was reached (--seconds sets another)"
                return Ending("tick-limit", None, limit)
            elif queue.now >= self._until:
                return None
            elif ending := (yield from self._advance()):
                return ending

    @abstractmethod
    def _advance(self) -> Steps:
        """Nothing is left to do at this instant. Run the queue on, at most to the tick's end."""

    def _update_ledger(self) -> None:
        medium, ledger = self.medium, self.ledger
        ledger.take_readings(*medium.read_batteries(), medium.queue.now / NANOSECONDS)
        ledger.totals = medium.tally.totals(self._failed_slots)
        ledger.packets, ledger.frames = medium.tally.packet_counts(), medium.tally.frame_counts()

    def _sum_up(self) -> None:
        """A Slot for each session of the tick, or else an Idle."""
        ledger, medium = self.ledger, self.medium
        missed = [medium.tally.missing(t.session.number, t.first_packet) if t.packets else [] for t in self.turns]
        self._failed_slots += sum(map(bool, missed))
        self._update_ledger()
        ledger.ticks = max(ledger.tick + 1, math.ceil(ledger.seconds / self._tick_seconds - 1e-7))
        for turn, nodes in zip(self.turns, missed, strict=True):
            turn.session.sent = self._sources.sent_by_now(turn)
            ledger.enter_summary(turn.session, turn.packets, nodes, partial(self.beams_of, turn))
        if not self.turns:
            ledger.enter_idle()
        medium.traced.clear()
        self._beams = {
            number: self._beams[number] for turn in self.turns if (number := turn.session.number) in self._beams
        }

    def progress(self, turn: Turn) -> tuple[float, float]:
        """The packets that its session has sent by now, and is to send."""
        return self._sources.sent_by_now(turn), turn.session.volume

    def beams_of(self, turn: Turn) -> tuple[Beam, ...]:
        """Under a node protocol: the tree that the tick's first packet took."""
        if self.router.runs_in_nodes and turn.packets and turn.first_packet in self.medium.traced:
            first, children = self.medium.traced[turn.first_packet], dict[str, list[int]]()
            for node in sorted(first.keys() - {turn.session.source}):
                children.setdefault(first[node].node, []).append(node)
            beams = (self.medium.beam(first[nodes[0]], nodes) for nodes in children.values())
            self._beams[turn.session.number] = tuple(beams)
        return self._beams.get(turn.session.number, ())

    # Faults

    def _suffer(self, fault: NodeFault, batch: int | None = None) -> None:
        medium, ledger, node = self.medium, self.ledger, self.world.index[fault.node]
        if node in ledger.lost:
            return
        self._update_ledger()
        action = ledger.action_of(fault)
        if action == "drain":
            medium.batteries[node].drain(fault.amount)
        elif action == "kill":
            medium.switch_off(node)
        elif action == ("reboot" if ledger.up[node] else "revive"):
            medium.boot(node)
        ledger.enter_fault(fault, medium.batteries[node].level(), batch)
        if fault.place:
            medium.propagation.forget()
            self._connectivity.forget()
            medium.tell_place(node)
        self._stale = True

    def _take_restarts(self, batch: Batch) -> None:
        """What a node did in the batch in which its host restarted or was lost does not count."""
        ledger, index = self.ledger, self.world.index
        for event in self._recorded.pop(batch.number, ()):
            if isinstance(event, FaultApplied):
                self.restarted.add(index[event.fault.node])
            elif isinstance(event, NodesLost) and (nodes := {index[node] for node in event.nodes} - ledger.lost):
                ledger.enter_loss(sorted(nodes))
        lost, restarted = ledger.lost - self._known_lost, sorted(self.restarted)
        batch.actions = [action for action in batch.actions if index[action.node] not in {*lost, *restarted}]
        self._known_lost |= lost
        self.restarted.clear()
        for node in sorted(lost):
            self.medium.switch_off(node)
            self._stale = True
        for node in restarted:
            self._suffer(NodeFault(ledger.tick, self.world.ids[node], "reboot"), batch.number)

    # Routing

    def _plan(self) -> Steps:
        """At the start of a tick, and again whenever a node runs dry or suffers a fault."""
        self._stale, self.medium.depleted = False, []
        self._update_ledger()
        turns = [turn for turn in self.turns if turn.flow or self.nanoseconds < self._sources.end_of(turn)]
        plans, alive = [], self.ledger.up & (self.ledger.energy > 0.0)
        for turn in turns:
            session, own, plan = turn.session, self.router.runs_in_nodes, None
            ending = None if turn.flow else self._casualty(session)
            if own and not turn.flow:
                ending = ending or self._connectivity.no_path(session, alive)
            elif not (own or ending):
                yield (deciding := Errand(partial(self._tree_for, turn)))
                ending, plan = (
                    (deciding.result, None) if isinstance(deciding.result, Ending) else (None, deciding.result)
                )
            if ending and (ending := (yield from self._unless_spared(session, ending))):
                return ending
            if plan:
                plans.append(plan)
                session.tree, self._beams[session.number] = plan.parents, tuple(plan.beams.values())
        if plans:
            self._trees.send(plans)
        return None

    def _tree_for(self, turn: Turn) -> Plan | Ending:
        network, session = self.network(), turn.session
        tree = self._tree(network, session, session.sent - self._sources.sent_by_now(turn))
        if isinstance(tree, Ending):
            return tree
        return Plan(self.ledger.slots, self.channel, network, session, tree.parents, 0.0)
