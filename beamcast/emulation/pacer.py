"""Keeps one planner to a pace, and lets inputs in while it waits."""

import asyncio
import math
from collections import deque
from collections.abc import Callable

from beamcast.controller.events import Notice
from beamcast.controller.inputs import Waiting
from beamcast.controller.medium.medium import RECENT
from beamcast.controller.medium.planner import PacketPlanner
from beamcast.controller.planner import Planner
from beamcast.emulation.pace import Pace
from beamcast.protocol.messages import Reply
from beamcast.protocol.packets import NANOSECONDS
from beamcast.text import with_prefix

_BEHIND_S, _CAUGHT_UP_S = 0.5, 0.05
_TELL_EVERY_S = 10.0


class Pacer:
    """For slots."""

    def __init__(self, planner: Planner, pace: Pace) -> None:
        self._inputs, self._pace, self._emit = planner.inputs, pace, planner.ledger.observers.emit
        self._stepping: list[tuple[Waiting, Callable[[], Reply]]] = []
        self._inputs.pace = self._obey

    def _obey(self, entry: Waiting, done: Callable[[], Reply]) -> None:
        pace, action, amount = self._pace, entry.command.action, entry.command.amount
        if action == "step":  # it is answered when the run stands again
            pace.step(int(amount or 1))
            self._stepping.append((entry, done))
            return
        if action in ("speed", "realtime"):
            pace.set_speed(amount, realtime=action == "realtime")
        else:
            (pace.pause if action == "pause" else pace.resume)()
        entry.answer(done())

    def _answer_steps(self) -> None:
        for entry, done in self._stepping:
            entry.answer(done())
        self._stepping.clear()

    async def before_tick(self, tick: int) -> None:
        def called_away() -> bool:
            if self._stepping and not (self._pace.paused and self._pace.allowed() > tick):
                self._answer_steps()
            return bool(self._inputs.waiting)

        self._inputs.calling = not await self._pace.turn(tick, called_away)

    async def after_step(self) -> None:
        pass

    def close(self) -> None:
        self._answer_steps()


class PacketPacer(Pacer):
    """It moves the planner's horizon on, so frames come at their pace within a tick too."""

    def __init__(self, planner: PacketPlanner, pace: Pace) -> None:
        super().__init__(planner, pace)
        assert planner.world.seconds_per_tick is not None
        self._planner, self._loop = planner, asyncio.get_running_loop()
        pace.tick_seconds, self._tick = planner.world.seconds_per_tick, planner.world.seconds_per_tick * NANOSECONDS
        self._woken: asyncio.Future[None] | None = None
        self._inputs.wake = self._wake
        self._greatest_lag: float | None = None
        self._told_at: float | None = None

    def _wake(self) -> None:
        if self._woken and not self._woken.done():
            self._woken.set_result(None)

    async def before_tick(self, tick: int) -> None:
        medium = self._planner.medium
        if medium.recent is None:
            medium.recent = deque(maxlen=RECENT)
        if self._planner.horizon is None:
            self._pace.skip_to(tick)
        await asyncio.sleep(0)
        await self.after_step()

    async def after_step(self) -> None:
        planner, pace = self._planner, self._pace
        if not planner.running:
            return
        now = planner.nanoseconds
        if now < planner.repeats_until:
            pace.skip_to(planner.repeats_until / self._tick)
            planner.horizon = planner.repeats_until
            return
        idle = now > (planner.ledger.tick + 1) * self._tick - 1 and not (pace.realtime or pace.paused)
        (pace.skip_to if idle else pace.reach)(now / self._tick)
        if planner.held:
            await self._sleep(now)
        allowed = pace.allowed() * self._tick
        planner.horizon = None if allowed == math.inf or idle else round(allowed)
        if self._inputs.waiting and not (planner.held and pace.realtime):
            planner.horizon = now
        if pace.realtime and not (planner.held or pace.paused):
            self._note_lag(max(allowed - now, 0.0) / NANOSECONDS)

    async def _sleep(self, now: int) -> None:
        """Until the next event is due, or an input comes."""
        pace, next_time = self._pace, self._planner.medium.queue.next_time
        if round(pace.allowed() * self._tick) <= now or not pace.paused:
            self._answer_steps()
            self._note_lag(0.0)
            seconds = pace.seconds_until(math.inf if next_time is None else next_time / self._tick)
            if seconds > 0.0 and pace.allowed() < math.inf and not self._inputs.waiting:
                self._woken = self._loop.create_future()
                timer = self._loop.call_later(max(seconds, 0.001), self._wake)
                try:
                    await self._woken
                finally:
                    timer.cancel()

    def _note_lag(self, lag: float) -> None:
        if not self._pace.realtime:
            return
        self._pace.lag, self._greatest_lag, now = lag, max(self._greatest_lag or 0.0, lag), self._loop.time()
        if lag > _BEHIND_S and (self._told_at is None or now > self._told_at + _TELL_EVERY_S):
            self._told_at = now
            self._emit(Notice(f"This machine cannot keep real time: the run is {lag:.1f} s behind the clock."))
        elif lag < _CAUGHT_UP_S and self._told_at is not None and now > self._told_at + 1.0:
            self._told_at = None
            self._emit(Notice("The run has caught up with the clock."))

    def close(self) -> None:
        super().close()
        if self._greatest_lag is not None:
            self._emit(Notice(f"The run was at most {with_prefix(self._greatest_lag, 's')} behind the clock."))


def pacer_for(planner: Planner, pace: Pace) -> Pacer:
    return PacketPacer(planner, pace) if isinstance(planner, PacketPlanner) else Pacer(planner, pace)
