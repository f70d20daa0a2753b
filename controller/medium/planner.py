"""The packet medium's planner: its tick loop, with a clock that can be held, and inputs that enter at any instant."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from beamcast.controller.inputs import FAULTS, FULL, Waiting
from beamcast.controller.medium.flows import Flows
from beamcast.controller.medium.sources import Turn
from beamcast.controller.medium.ticks import TickLoop
from beamcast.controller.plan import Plan
from beamcast.controller.planner import Steps
from beamcast.controller.result import Ending, Result
from beamcast.controller.routing.cut_off import apart
from beamcast.controller.routing.interface import Request
from beamcast.controller.steps import Errand
from beamcast.protocol.messages import Command, Reply
from beamcast.protocol.packets import NANOSECONDS


class PacketPlanner(TickLoop):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.horizon: int | None = None
        """A driver or the testing kit holds the clock here. Inputs enter while it is held."""
        self.held = False
        self.repeats_until = 0
        """Up to this time the run repeats an earlier controller's, and so is not paced."""
        self._input_at = math.inf

    @cached_property
    def _flows(self) -> Flows:
        return Flows(self.medium, self._outside_session)

    def close(self) -> Result:
        if self.running:
            self._flows.look(ended=True)
        return super().close()

    def _advance(self) -> Steps:
        """An input enters before all else of its nanosecond, which is where a later run can put it again."""
        queue, inputs = self.medium.queue, self.inputs
        if self._flows.followed:
            self._flows.look()
        if self.horizon is None and inputs.recorded is None and self._input_at == math.inf:
            queue.run(self._until)
            return None
        recorded_at = (inputs.recorded.nanoseconds or 0) if inputs.recorded else math.inf
        horizon = math.inf if self.horizon is None else self.horizon
        if queue.now >= recorded_at:
            return (yield from self._obey(inputs.take_recorded()))
        if queue.now >= self._input_at:
            self._input_at = math.inf
            return (yield from self._take(inputs.waiting.popleft()))
        if queue.now >= horizon and self._input_at == math.inf:
            if not inputs.waiting or queue.now < self.repeats_until:
                self.held = True
                yield Errand(lambda: None, slow=False)
                self.held = False
                return None
            self._input_at = queue.now + 1
        queue.run(int(min(self._until, recorded_at, horizon if self._input_at == math.inf else self._input_at)))
        return None

    def _done(self, entry: Waiting) -> Reply:
        now = self.nanoseconds
        return Reply(entry.command.seq, "done", "", self._tick_at(now), now / NANOSECONDS)

    def _tick_at(self, time: int) -> int:
        return max(math.floor(time / NANOSECONDS / self._tick_seconds), self.ledger.tick)

    def _acknowledge(self, entry: Waiting) -> None:
        answer = partial(entry.answer, self._done(entry))
        if entry.command.action == "packet" and not entry.command.ip:
            self._flows.follow_latest(answer)
        else:
            answer()

    def _obstacle(self, command: Command) -> str | None:
        if command.action == "packet":
            node = self.world.index[str(command.node)]
            if not self.ledger.up[node] or self.medium.batteries[node].dry:
                return f"node {command.node!r} is switched off or dry"
            if self.medium.mac.is_full(node):
                return FULL
        return super()._obstacle(command)

    def _carry_out(self, command: Command) -> Steps:
        ledger = self.ledger
        if self._next_tick > ledger.tick + 1:  # the network was idle, and ticks were being skipped
            ledger.tick = min(self._tick_at(self.nanoseconds), self._next_tick - 1)
            self._next_tick = ledger.tick + 1
            self._aim_at_next_tick()
        if command.action in FAULTS:
            self._suffer(self.inputs.fault(command, ledger.tick))
        elif command.action == "request":
            self._schedule.add(session := self._outside_session(command))
            share = (self._until - self.nanoseconds) / NANOSECONDS / self._tick_seconds
            self.turns.append(self._sources.open(session, share))
            self._stale, self._done_at = True, math.inf
            self._finish_if_last(ledger.tick)
        else:
            session = self._flows.session(command)
            if (turn := next((turn for turn in self.turns if turn.session is session), None)) is None:
                self.turns.append(turn := self._sources.turn(session, flow=True))
                if ending := (yield from self._plan()):
                    return ending
            self._frame_limit = self._sources.limit = math.inf
            self._flows.entered(self._sources.offer(turn, command.payload), ip=command.ip)
        return None

    def _tree_for(self, turn: Turn) -> Plan | Ending:
        """Real traffic ends no run. Its packets go to those destinations that can be reached, which may be none."""
        if not turn.flow:
            return super()._tree_for(turn)
        network, session = self.network(), turn.session
        request = Request(session.source, session.destinations, self.traffic.rate)
        reachable = np.setdiff1d(session.destinations, apart(np.isfinite(network.loss), network.alive, request))
        tree, reachable.flags.writeable = None, False  # as in every request; a kernel would be compiled anew
        if len(reachable) and network.alive[session.source]:
            tree = self.decide(network, replace(request, destinations=reachable))
        parents = np.full(len(network), -1) if tree is None else tree.parents
        return Plan(self.ledger.slots, self.channel, network, session, parents, 0.0)
