"""Keeps one engine to a pace, and lets inputs in while it waits."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from beamcast.controller.commands.inputs import QueuedInput
from beamcast.controller.hosts.exchange import RECENT
from beamcast.controller.packets.engine import PacketEngine
from beamcast.controller.packets.medium import Medium
from beamcast.controller.results.events import Notice
from beamcast.controller.run import Run
from beamcast.controller.slots.engine import SlotEngine
from beamcast.emulation.pacing.pace import Pace
from beamcast.phy.clock import NANOSECONDS, EventQueue
from beamcast.protocol.messages import Reply
from beamcast.util.phrases import with_prefix

_BEHIND_S = 0.5
_CAUGHT_UP_S = 0.05
_TELL_EVERY_S = 10.0


class Pacer(ABC):
    """Obeys the commands that set a run's pace. A subclass holds its engine back."""

    def __init__(self, run: Run, pace: Pace) -> None:
        self.inputs = run.inputs
        self.pace = pace
        self._stepping: list[tuple[QueuedInput, Callable[[], Reply]]] = []
        run.inputs.pace = self._obey

    @abstractmethod
    async def before_tick(self, tick: int) -> None:
        """Waits until the engine may start a tick."""

    async def after_step(self) -> None:  # noqa: B027 - an engine need not be paced within a tick
        """Waits until the engine may take its next step within a tick."""

    def _obey(self, entry: QueuedInput, done: Callable[[], Reply]) -> None:
        action = entry.command.action
        amount = entry.command.amount
        if action in ("step", "frame"):  # it is answered when the run stands again
            if action == "frame":
                self.pace.step_frame()
            else:
                self.pace.step(int(amount or 1))
            self._stepping.append((entry, done))
            return
        if action == "pause":
            self.pace.pause()
        elif action == "resume":
            self.pace.resume()
        else:
            self.pace.set_speed(amount, realtime=action == "realtime")
        entry.answer(done())

    def answer_steps(self) -> None:
        """Answers the `step` commands, as the run has gone as far as they asked."""
        for entry, done in self._stepping:
            entry.answer(done())
        self._stepping.clear()

    def close(self) -> None:
        self.answer_steps()


class SlotPacer(Pacer):
    """Holds the slot engine at the start of each tick."""

    def __init__(self, engine: SlotEngine, pace: Pace) -> None:
        super().__init__(engine.run, pace)
        self._engine = engine

    async def before_tick(self, tick: int) -> None:
        def is_interrupted() -> bool:
            still_stepping = self.pace.paused and self.pace.allowed() > tick
            if not still_stepping:
                self.answer_steps()
            return bool(self.inputs.waiting)

        self._engine.input_is_due = not await self.pace.turn(tick, is_interrupted)


class _FrameStep(NamedTuple):
    """A step of one frame that is under way."""

    frames_before: int
    gives_up_at: int


class PacketPacer(Pacer):
    """Moves the packet engine's horizon on, so that frames come at their pace within a tick too."""

    def __init__(self, engine: PacketEngine, pace: Pace) -> None:
        super().__init__(engine.run, pace)
        tick_seconds = engine.run.world.seconds_per_tick
        assert tick_seconds is not None
        pace.tick_seconds = tick_seconds
        self._engine = engine
        self._ledger = engine.run.ledger
        self._tick_ns = tick_seconds * NANOSECONDS
        self._event_loop = asyncio.get_running_loop()
        self._woken: asyncio.Future[None] | None = None
        self._greatest_lag: float | None = None
        self._told_at: float | None = None
        self._frame_steps_taken = 0
        self._frame_step: _FrameStep | None = None
        self.inputs.wake = self._wake

    def _wake(self) -> None:
        if self._woken and not self._woken.done():
            self._woken.set_result(None)

    async def before_tick(self, tick: int) -> None:
        assert self._engine.loop is not None
        self._engine.loop.medium.log.keep_recent(RECENT)
        if self._engine.hold.horizon is None:
            self.pace.skip_to(tick)
        await asyncio.sleep(0)
        await self.after_step()

    async def after_step(self) -> None:
        if self._engine.loop is None:
            return
        queue = self._engine.loop.medium.queue
        hold = self._engine.hold
        pace = self.pace
        now = queue.now
        if now < hold.repeats_until:
            pace.skip_to(hold.repeats_until / self._tick_ns)
            hold.horizon = hold.repeats_until
            return
        if self._goes_on_to_a_frame(self._engine.loop.medium):
            return

        keeps_pace = pace.realtime or pace.paused or self._engine.run.traffic.is_open  # an open run waits for inputs
        is_skipping = now > (self._ledger.tick + 1) * self._tick_ns - 1 and not keeps_pace
        if is_skipping:
            pace.skip_to(now / self._tick_ns)
        else:
            pace.reach(now / self._tick_ns)
        if hold.held:
            await self._sleep(queue)

        allowed = pace.allowed() * self._tick_ns
        hold.horizon = None if allowed == math.inf or is_skipping else round(allowed)
        if self.inputs.waiting and not (hold.held and pace.realtime):
            hold.horizon = now
        if pace.realtime and not (hold.held or pace.paused):
            self._note_lag(max(allowed - now, 0.0) / NANOSECONDS)

    def _goes_on_to_a_frame(self, medium: Medium) -> bool:
        """During a step of one frame, lets the clock go to its next event. The step gives up after a tick's time."""
        pace = self.pace
        if not pace.paused:
            self._frame_steps_taken = pace.frame_steps
            self._frame_step = None
        if self._frame_steps_taken == pace.frame_steps:
            return False
        now = medium.queue.now
        frames = medium.tally.frames + medium.tally.acks
        step = self._frame_step or _FrameStep(frames, now + round(self._tick_ns))
        self._frame_step = step
        if frames > step.frames_before or now >= step.gives_up_at:
            self._frame_steps_taken += 1
            self._frame_step = None
            pace.hold_at(now / self._tick_ns)
            return self._goes_on_to_a_frame(medium)
        next_time = medium.queue.next_time
        self._engine.hold.horizon = step.gives_up_at if next_time is None else min(next_time + 1, step.gives_up_at)
        return True

    async def _sleep(self, queue: EventQueue) -> None:
        """Sleeps until the next event is due, or a tick's time has passed, or an input comes."""
        pace = self.pace
        if pace.paused and round(pace.allowed() * self._tick_ns) > queue.now:
            return  # a step has further to go
        self.answer_steps()
        self._note_lag(0.0)
        next_time = math.inf if queue.next_time is None else queue.next_time
        seconds = pace.seconds_until(min(next_time, queue.now + self._tick_ns) / self._tick_ns)
        if seconds > 0.0 and pace.allowed() < math.inf and not self.inputs.waiting:
            self._woken = self._event_loop.create_future()
            timer = self._event_loop.call_later(max(seconds, 0.001), self._wake)
            try:
                await self._woken
            finally:
                timer.cancel()

    def _note_lag(self, lag: float) -> None:
        if not self.pace.realtime:
            return
        self.pace.lag = lag
        self._greatest_lag = max(self._greatest_lag or 0.0, lag)
        now = self._event_loop.time()
        if lag > _BEHIND_S and (self._told_at is None or now > self._told_at + _TELL_EVERY_S):
            self._told_at = now
            self._tell(f"This machine cannot keep real time: the run is {lag:.1f} s behind the clock.")
        elif lag < _CAUGHT_UP_S and self._told_at is not None and now > self._told_at + 1.0:
            self._told_at = None
            self._tell("The run has caught up with the clock.")

    def _tell(self, text: str) -> None:
        self._ledger.observers.emit(Notice(text))

    def close(self) -> None:
        super().close()
        if self._greatest_lag is not None:
            self._tell(f"The run was at most {with_prefix(self._greatest_lag, 's')} behind the clock.")
