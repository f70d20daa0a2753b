"""Holds the tick loop back to a pace that one can follow. It never changes a result."""

import asyncio
import time
from bisect import bisect_left, bisect_right

from beamcast.errors import InputError

_SPEEDS = (0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0)


class Pace:
    """Runs that share one go through their ticks together."""

    def __init__(self, speed: float | None = None) -> None:
        """`speed` is in ticks a second. None or 0 is flat out."""
        if speed is not None and not speed >= 0.0:
            raise InputError(f"--speed must be a number of ticks a second, or 0 for flat out, not {speed}")
        self.speed = speed if speed and speed != float("inf") else None
        self.paused = False
        self.waiting: set[object] = set()
        """The runs that a slow decision of their router holds up."""
        self._released, self._released_at = 0, -float("inf")

    def toggle(self) -> None:
        self.paused = not self.paused

    def step(self) -> None:
        self.paused = True
        self._released += 1

    def faster(self) -> None:
        above = len(_SPEEDS) if self.speed is None else bisect_right(_SPEEDS, self.speed)
        self.speed = _SPEEDS[above] if above < len(_SPEEDS) else None

    def slower(self) -> None:
        self.speed = _SPEEDS[-1 if self.speed is None else max(bisect_left(_SPEEDS, self.speed) - 1, 0)]

    async def turn(self, number: int) -> None:
        """Wait until a run may play its busy tick of this number, counted from 1."""
        await asyncio.sleep(0)
        while number > self._released:
            now, gap = time.monotonic(), 1.0 / self.speed if self.speed else 0.0
            wait = self._released_at + gap - now
            if self.paused or wait > 0.0:
                await asyncio.sleep(0.02 if self.paused else min(wait, 0.02))
            else:
                self._released, self._released_at = number, now + wait if -wait < gap else now
