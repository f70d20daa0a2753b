"""Plays a trace on the dashboard, with seeking."""

import asyncio

from beamcast.controller.events import Event, Slot
from beamcast.emulation.pace import Pace
from beamcast.monitoring.monitor import Monitor
from beamcast.trace.reader import Trace
from beamcast.views.dashboard import Feed

_SAMPLES = 40
_RUN_UP = 20
"""Ticks played before the one sought, so that drains and events are as they were."""


class ReplayFeed(Feed):
    keys = (("space", "pause"), ("s", "step"), ("+ -", "speed"), ("< >", "seek"))

    def __init__(self, trace: Trace, pace: Pace, start: int = 0) -> None:
        super().__init__(lambda: [self.monitor.snapshot()], pace)
        self._trace, self._last = trace, trace.last_tick or 0
        self._channel = trace.channel()
        self.seek(start)

    def seek(self, tick: int) -> None:
        tick, self.monitor = min(max(tick, 0), self._last), Monitor(self._trace.scenario, self._channel)
        run_up = max(tick - _RUN_UP, 0)
        for sample in range(0, run_up, run_up // _SAMPLES + 1):
            if (slot := next(self._trace.slots(sample))).tick < run_up:
                self.monitor.take(slot)
        self.monitor.forget_events()
        self._events = self._trace.events(run_up)
        self._next: Event | None = next(self._events, None)
        self._play_through(tick)

    def _play_through(self, tick: int) -> None:
        while self._next and not (isinstance(self._next, Slot) and self._next.tick > tick):
            self.monitor.take(self._next)
            self._next = next(self._events, None)

    async def play(self) -> None:
        """Until cancelled: at the end it stays, so that one can seek back."""
        turns = 0
        while True:
            await self.pace.turn(turns)
            turns += 1
            if isinstance(self._next, Slot):
                self._play_through(self._next.tick)
            else:
                await asyncio.sleep(0.05)

    def status(self) -> str:
        return f"{super().status()}, of {self._last}" if self._next else "end of trace"

    def press(self, key: str) -> None:
        now, leap = self.monitor.slot.tick if self.monitor.slot else 0, max(self._last // 20, 1)
        targets = {
            "left": now - leap,
            "<": now - leap,
            "right": now + leap,
            ">": now + leap,
            ",": now - 1,
            ".": now + 1,
        }
        targets |= {"home": 0, "end": self._last} | {str(tenth): self._last * tenth // 10 for tenth in range(10)}
        if key in targets:
            self.seek(targets[key])
        else:
            super().press(key)
