"""The tick loop, which all three drivers share.

A driver takes one step after another from `Planner.steps`, has the nodes carry it out, and enters the
outcome in the ledger. A slot that was not entered, because a node was lost, is planned again.
Before the steps of each busy tick comes its number, which is where a driver may pause, and inputs enter.
"""

import math
from bisect import insort
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from beamcast.controller.chronicle import Chronicle
from beamcast.controller.events import Ended, InputApplied, Notice, Observers
from beamcast.controller.faults import NodeFault
from beamcast.controller.inputs import FAULTS, PACING, Inputs, Waiting
from beamcast.controller.ledger import Ledger
from beamcast.controller.plan import Clock, Pause, Plan
from beamcast.controller.presence import Presence
from beamcast.controller.result import INTERRUPTED, STOPPED, Ending, Result
from beamcast.controller.routing.aiming import aim
from beamcast.controller.routing.decider import Decider, why_no_tree
from beamcast.controller.routing.interface import Network, Request, Tree
from beamcast.controller.routing.registry import Router
from beamcast.controller.routing.topology import Topology
from beamcast.controller.sessions import ENDLESS, Schedule, Session, Traffic
from beamcast.controller.steps import Batch, Errand
from beamcast.phy.arrays import Ints
from beamcast.phy.meter import Meter
from beamcast.phy.world import World
from beamcast.protocol.messages import Command, Reply
from beamcast.text import YEAR, duration

DEFAULT_TICK_LIMIT = 1_000_000
FRUITLESS_LIMIT = 10_000
"""With no tick limit given, a run also stops after this many slots in a row that bring its end no nearer."""
_ROUNDING = 1e-7
"""Of a tick."""
DEFAULT_SECONDS_LIMIT = 100 * YEAR
"""With real radios, which may harvest more than they spend."""

Step = Plan | Pause | NodeFault | Batch | Errand[Any]
Steps = Generator[Step | int, None, Ending | None]


def last_second(world: World, ticks: int | None, seconds: float | None) -> float:
    """With real radios, the emulated time at which a run stops at the latest."""
    if not world.seconds_per_tick:
        return math.inf
    by_ticks = (DEFAULT_TICK_LIMIT if ticks is None else ticks) * world.seconds_per_tick
    return min(by_ticks, DEFAULT_SECONDS_LIMIT if seconds is None else seconds)


def share_of_tick(world: World, tick: int, last: float) -> float:
    """How much of a tick comes before the last second. Rounding does not count."""
    share = last / world.seconds_per_tick - tick if world.seconds_per_tick else 1.0
    return 1.0 if share > 1.0 - _ROUNDING else share if share > _ROUNDING else 0.0


class Planner:
    def __init__(
        self,
        world: World,
        traffic: Traffic,
        router: Router,
        *,
        ticks: int | None = None,
        seconds: float | None = None,
        faults: Iterable[NodeFault] = (),
        observers: Observers | None = None,
        unit: float = 1.0,
    ) -> None:
        self.world, self.traffic, self.router = world, traffic, router
        self.ledger = Ledger(world, observers or Observers())
        self.channel, self.inputs = self.ledger.channel, Inputs(world, unit)
        self._faults = sorted(faults, key=lambda fault: fault.tick)
        self.presence = Presence(world, self._faults)
        self._schedule, self._outside_sessions = Schedule(traffic, world, self.presence), 0
        self.decide: Callable[[Network, Request], Tree | None]
        if not router.runs_in_nodes:
            self._topology = Topology(self.channel, traffic.rate)
            self.decide, self._chronicle = Decider(router, self._topology.at_start), Chronicle()
        self.restarted: set[int] = set()
        """On the packet medium: nodes that have got a new host, and are yet to be booted on it."""
        self._limit, self._seconds_limit = ticks, seconds
        self.meter = Meter(world.radios, world.energy) if world.physical else None
        self._tick_seconds = world.seconds_per_tick or 0.0
        self._last_second = last_second(world, ticks, seconds)
        self._ended: Ending | None = None
        self.steps = self._run()

    def add_fault(self, fault: NodeFault) -> None:
        insort(self._faults, fault, key=lambda fault: fault.tick)

    @property
    def will_move(self) -> bool:
        return bool(self.channel.placed) or any(fault.place for fault in self._faults)

    def close(self) -> Result:
        """The result, which observers are told too. Before the last step it is `interrupted`."""
        self.inputs.close()
        ledger = self.ledger
        state: dict[str, Any] = {"ticks": ledger.ticks, "totals": ledger.totals, "energy": ledger.energy}
        result = Result.of(
            self.channel.copy(),
            self.router.name,
            self.traffic.rate,
            ended=self._ended or INTERRUPTED,
            seconds=ledger.seconds,
            usage=ledger.usage(),
            packets=ledger.packets,
            frames=ledger.frames,
            **state,
        )
        result = replace(result, inputs_dropped=self.inputs.dropped or None)
        ledger.observers.emit(Ended(result))
        return result

    def _run(self) -> Iterator[Step | int]:
        self._ended = yield from self._ticks()

    def _ticks(self) -> Steps:
        ledger, schedule = self.ledger, self._schedule
        tick = schedule.next_busy(0)
        while tick is not None:
            share = share_of_tick(self.world, tick, self._last_second)
            if ending := self._limit_reached(tick, share):
                if self.meter:
                    yield from self._catch_up(min(tick, math.ceil(self._last_second / self._tick_seconds)) - 1, tick)
                return ending
            ledger.tick = tick
            if ending := (yield from self._begin(tick)):
                ledger.ticks = tick
                return ending
            active = schedule.active(tick)
            for session in active:
                ending = yield from self._serve(session, self.traffic.rate * share, len(active))
                if ending := ending and (yield from self._unless_spared(session, ending)):
                    return ending
            if self.traffic.is_open:  # its ticks count though nothing is sent in them
                yield from self._pause_until(tick + 1)
                ledger.ticks = tick + 1
            tick = schedule.next_busy(tick + 1)
        return Ending("requests-done", None, self._how_served())

    def _begin(self, tick: int) -> Steps:
        """The tick's faults, and then the inputs. A driver that has paused the run comes back for each of those."""
        inputs, ending = self.inputs, None
        while not ending:
            yield tick
            if self._faults or self.meter:
                yield from self._catch_up(tick, tick)
            while not ending and inputs.recorded and inputs.recorded.tick <= tick:
                ending = yield from self._obey(replace(inputs.take_recorded(), tick=tick))
            if ending or not inputs.calling:
                break
            ending = yield from self._take(inputs.waiting.popleft())
        return ending

    # Inputs

    @property
    def nanoseconds(self) -> int | None:
        """The packet medium's clock."""
        return None

    def _done(self, entry: Waiting) -> Reply:
        return Reply(entry.command.seq, "done", "", self.ledger.tick, self.ledger.seconds if self.meter else None)

    def _take(self, entry: Waiting) -> Steps:
        command, ending = entry.command, None
        if command.action in PACING:
            yield Errand(partial(self.inputs.pace, entry, partial(self._done, entry)), slow=False)
        elif problem := self._obstacle(command):
            yield Errand(partial(self.inputs.drop, entry, problem), slow=False)
        else:
            ending = yield from self._obey(InputApplied(self.ledger.tick, self.nanoseconds, command, entry.sender))
            yield Errand(partial(self._acknowledge, entry), slow=False)
        return ending

    def _acknowledge(self, entry: Waiting) -> None:
        entry.answer(self._done(entry))

    def _obstacle(self, command: Command) -> str | None:
        """Why it cannot be obeyed now."""
        ledger, index = self.ledger, self.world.index
        if command.node in index and index[command.node] in ledger.lost and command.action != "stop":
            return f"node {command.node!r} is lost, as its host stayed away past the grace period"
        for node in (command.node, *command.destinations) if command.action == "request" else ():
            if not (ledger.up[index[str(node)]] and ledger.energy[index[str(node)]] > 0.0):
                return f"node {node!r} is switched off or dry"
        return None

    def _obey(self, event: InputApplied) -> Steps:
        command = event.command
        if event.sender:  # the end of an interrupted run has none, and is no input
            yield Errand(partial(self.ledger.observers.emit, event), slow=False)
        if command.action == "stop":
            return STOPPED if event.sender else INTERRUPTED
        return (yield from self._carry_out(command))

    def _carry_out(self, command: Command) -> Steps:
        if command.action not in FAULTS:
            self._schedule.add(self._outside_session(command))
        elif self.world.index[str(command.node)] not in self.ledger.lost:
            yield self.inputs.fault(command, self.ledger.tick)
        return None

    def _outside_session(self, command: Command) -> Session:
        index, self._outside_sessions = self.world.index, self._outside_sessions + 1
        members = np.array(sorted(index[node] for node in command.destinations))
        return Session(-self._outside_sessions, index[str(command.node)], members, command.amount or ENDLESS)

    def _unless_spared(self, session: Session, ending: Ending) -> Steps:
        """A request from outside ends the run only as the paper's do, by an empty battery. Else it is given up."""
        if not session.from_outside or ending.reason == "depleted":
            return ending
        session.volume = session.sent
        notice = Notice(f"A request from outside is given up: {ending.detail}.")
        yield Errand(partial(self.ledger.observers.emit, notice), slow=False)
        return None

    # Slots

    def _catch_up(self, faults_until: int, tick: int) -> Iterator[Step]:
        """The faults that are due and, with real radios, the idle time around them up to the start of a tick."""
        while self._faults and self._faults[0].tick <= faults_until:
            fault = self._faults.pop(0)
            yield from self._pause_until(fault.tick)
            if self.world.index[fault.node] not in self.ledger.lost:
                yield fault
        yield from self._pause_until(tick)

    def _pause_until(self, tick: int) -> Iterator[Pause]:
        seconds = min(tick * self._tick_seconds, self._last_second) - self.ledger.seconds
        if seconds > _ROUNDING * self._tick_seconds:
            yield Pause(self.ledger.seconds, seconds)

    def _limit_reached(self, tick: int, share: float) -> Ending | None:
        limit = DEFAULT_TICK_LIMIT if self._limit is None else self._limit
        if not share and self._last_second < limit * self._tick_seconds:
            self.ledger.ticks = math.ceil(self._last_second / self._tick_seconds - _ROUNDING)
            span = (
                "default limit of 100 years"
                if self._seconds_limit is None
                else f"limit of {duration(self._last_second)}"
            )
            return Ending("tick-limit", None, f"the {span} was reached{self._on_harvest()}")
        if tick >= limit:
            self.ledger.ticks = limit
            kind = "default limit" if self._limit is None else "limit"
            return Ending("tick-limit", None, f"the {kind} of {limit:,} ticks was reached{self._on_harvest()}")
        if self.traffic.is_open and not self.ledger.energy.any():
            self.ledger.ticks = tick
            return Ending("depleted", None, "every node ran dry")
        if self._limit is None and self.ledger.fruitless_slots >= FRUITLESS_LIMIT:
            why = "nothing arrives" if self.ledger.totals.failed_slots >= FRUITLESS_LIMIT else "every link is free"
            stop = f"it stopped at the default limit of {FRUITLESS_LIMIT:,} such ticks (--ticks sets another)"
            return Ending("tick-limit", None, f"{why}, so the run would never end: {stop}")
        return None

    def _on_harvest(self) -> str:
        """Says so if every node's harvest has paid for all that it spent."""
        usage, ledger = (self.ledger.usage() or {}).values(), self.ledger
        harvested, drawn = np.array([node.harvested for node in usage]), self.world.energy - ledger.energy
        sustained = harvested.any() and (drawn <= 1e-3 * harvested).all()
        return "; the network harvests more than it spends, so it would go on for ever" if sustained else ""

    def _serve(self, session: Session, left: float, sessions: int) -> Steps:
        """One session's share of one tick: one slot, and one more whenever a relay runs dry or the tree hands over.

        With real radios, the tick's sessions share its time equally.
        """
        ledger = self.ledger
        ending = self._casualty(session)
        while not ending:
            network, wanted = self.network(), min(left, session.volume - session.sent)
            if isinstance(tree := self._tree(network, session, wanted, divisible=self.router.splits_ticks), Ending):
                return tree
            clock = self.clock(sessions)
            plan = Plan(ledger.slots, self.channel, network, session, tree.parents, wanted, clock, tree.volume)
            ledger.slots += 1
            totals = ledger.totals
            yield plan
            if session.done:
                return None
            ending = self._casualty(session)
            if ledger.totals is not totals:
                left -= plan.volume
                if plan.volume == wanted or not (plan.hands_over or (ledger.energy[plan.members] <= 0.0).any()):
                    break
        return ending

    def _tree(self, network: Network, session: Session, volume: float, *, divisible: bool = False) -> Tree | Ending:
        if (kept := self._kept_tree(network, session)) is not None:
            return Tree(kept)
        history = self._chronicle.history(network, self._schedule.open, self.ledger.drains)
        request = Request(session.source, session.destinations, volume, session.tree, history, divisible)
        if (tree := self.decide(network, request)) is None:
            return Ending("unreachable", None, self._no_tree(network, request, session.number))
        return tree

    def clock(self, sessions: int = 1) -> Clock | None:
        if self.meter is None:
            return None
        return Clock(self.meter, self.ledger.up, self.ledger.seconds, self._tick_seconds / self.traffic.rate / sessions)

    def network(self) -> Network:
        """The network as a router sees it now."""
        ledger = self.ledger
        return self._topology.network(ledger.tick, ledger.energy, ledger.up & (ledger.energy > 0.0))

    def _kept_tree(self, network: Network, session: Session) -> Ints | None:
        """A per-session router's tree, unless a relay is down or motion has torn a beam too wide."""
        parents = session.tree
        if parents is None or not self.router.per_session or np.count_nonzero(parents[~network.alive] >= 0):
            return None
        moves = self.channel.moves or self.channel.placed
        return None if moves and np.isinf(aim(network, parents).power).any() else parents

    def _casualty(self, session: Session) -> Ending | None:
        """The end of the run, if this session needs a node that is gone."""
        ledger = self.ledger
        if np.count_nonzero(ledger.energy) == np.count_nonzero(ledger.up) == len(ledger.up):
            return None
        needed = [
            (session.source, "the source"),
            *((v, "a destination") for v in session.destinations.tolist()),
        ]
        if self.router.per_session and session.tree is not None:
            needed += [(v, "a relay on the fixed tree") for v in np.flatnonzero(ledger.up & (session.tree >= 0))]
        for node, role in needed:
            name, where = self.world.ids[node], f"{role} of session {session.number}"
            if ledger.energy[node] <= 0.0:
                return Ending("depleted", name, f"node {name!r}, {where}, ran dry")
            if not ledger.up[node]:
                how = "stayed away past the grace period" if node in ledger.lost else "was switched off"
                return Ending("lost", name, f"node {name!r}, {where}, {how}")
        return None

    def _how_served(self) -> str:
        totals = self.ledger.totals
        if self.presence.varies and not self.traffic.requests:
            return "fewer than two nodes are left"
        if count := self._schedule.given_up:
            return f"the requests are over, and {count:,} of them ended early because their nodes left"
        if not totals.copies_missed:
            return "every request was served"
        share = f"only {totals.delivered / totals.sent:.1%}" if totals.delivered else "none"
        return f"every request was sent, but {share} of the data reached all of its destinations"

    def _no_tree(self, network: Network, request: Request, session: int) -> str:
        source = self.world.ids[request.source]
        found = f"{self.router.name} found no tree from {source!r} to all destinations of session {session}"
        return ": ".join(filter(None, (found, why_no_tree(self.router, self.channel, network, request))))
