"""Holds the tick loop back to a pace that one can follow, or to the clock. It never changes a result."""

import asyncio
import math
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable

from beamcast.errors import InputError

_SPEEDS = (0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0)
"""The speeds that the keys go through in slots, in ticks a second."""
_MULTIPLES = (0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 1000.0, 10_000.0)
"""The speeds that the keys go through on the packet medium, as multiples of real time."""
_POLL_EVERY_S = 0.02
_EPSILON = 1e-9


class Pace:
    """A clock that counts ticks, and says how far a run may go. Runs that share one go through their ticks together."""

    def __init__(self, speed: float | None = None, *, realtime: bool = False) -> None:
        """`speed` is in ticks a second. None or 0 is flat out."""
        if realtime and speed:
            raise InputError("give either --realtime or --speed, as each sets the pace")
        if speed is not None and not speed >= 0.0:
            raise InputError(f"--speed must be a number of ticks a second, or 0 for flat out, not {speed}")
        self.speed = speed if speed and speed != math.inf else None
        self.realtime = realtime
        self.paused = False
        self.tick_seconds: float | None = None
        """A tick's length on the packet medium. It is None in slots, which cannot keep real time."""
        self.lag = 0.0
        """In real time: the seconds by which the run is behind the clock."""
        self.waiting: set[object] = set()
        """The runs that are waiting for a slow decision of their router."""
        self.frame_steps = 0
        """How often a step of one frame has been asked for. The packet medium's pacer carries each out."""
        self._reached = 0.0
        self._at = 0.0
        """The position, in ticks, that was allowed at the time `_since`."""
        self._since = math.inf

    @property
    def ticks_a_second(self) -> float | None:
        return 1.0 / self.tick_seconds if self.realtime and self.tick_seconds else self.speed

    # Steering

    def pause(self) -> None:
        if not self.paused:
            self.paused = True
            self._at = self._reached
            self.lag = 0.0

    def resume(self) -> None:
        if self.paused:
            self.paused = False
            self._at = self._reached
            self._since = time.monotonic()

    def toggle(self) -> None:
        if self.paused:
            self.resume()
        else:
            self.pause()

    def step(self, ticks: int = 1) -> None:
        """Pause at the end of the tick that is under way, or of the next."""
        self.pause()
        self._at = math.floor(self._at + 1e-6) + ticks

    def step_frame(self) -> None:
        """Pause at the end of the next frame."""
        self.pause()
        self.frame_steps += 1

    def hold_at(self, position: float) -> None:
        """Lets a paused run stand at a position that it has reached."""
        self.reach(position)
        self._at = max(self._at, position)

    def set_speed(self, speed: float | None, *, realtime: bool = False) -> None:
        if not self.paused:
            self._at = min(self.allowed(), self._reached)
            self._since = time.monotonic()
        self.speed = speed or None
        self.realtime = realtime
        self.lag = 0.0

    def change_speed(self, *, faster: bool) -> None:
        speed = neighbouring_speed(self.ticks_a_second, self.tick_seconds, faster=faster)
        if is_real_time(speed, self.tick_seconds):
            self.set_speed(None, realtime=True)
        else:
            self.set_speed(speed)

    # Following

    def allowed(self) -> float:
        """How far a run may go by now, in ticks. A run that has fallen behind catches up only in real time."""
        if self.paused:
            return self._at
        speed = self.ticks_a_second
        if speed is None:
            return math.inf
        now = time.monotonic()
        is_behind = self._at + (now - self._since) * speed > self._reached + 1.0
        if self._since > now:
            self._at = self._reached + _EPSILON
            self._since = now
        elif is_behind and not self.realtime:
            # The packet medium goes only as far as it is allowed, so with no lead a fast pace would hold it still.
            self._at = self._reached + (1.0 if self.tick_seconds else _EPSILON)
            self._since = now
        return self._at + (now - self._since) * speed

    def reach(self, position: float) -> None:
        self._reached = max(self._reached, position)

    def skip_to(self, position: float) -> None:
        """Lets the ticks up to a position take no time, as they are idle or were played before."""
        if position > self._reached:
            self._at = self._at + position - self._reached
            self._reached = position

    def seconds_until(self, position: float) -> float:
        """How long to sleep before asking again."""
        speed = None if self.paused else self.ticks_a_second
        return min((position - self.allowed()) / speed, _POLL_EVERY_S) if speed else _POLL_EVERY_S

    async def turn(self, tick: int, is_interrupted: Callable[[], bool] = lambda: False) -> bool:
        """In slots: wait until a run may play a tick. Returns False as soon as `is_interrupted` says so."""
        self.skip_to(tick)
        await asyncio.sleep(0)
        while not is_interrupted():
            if self.allowed() > tick:
                self.reach(tick + 1)
                return True
            await asyncio.sleep(self.seconds_until(tick))
        return False


def neighbouring_speed(speed: float | None, tick_seconds: float | None, *, faster: bool) -> float | None:
    """The next of the speeds that the keys go through, in ticks a second. None is flat out.

    `tick_seconds` is a tick's length on the packet medium, and None in slots.
    """
    speeds = [multiple / tick_seconds for multiple in _MULTIPLES] if tick_seconds else _SPEEDS
    if faster:
        above = len(speeds) if speed is None else bisect_right(speeds, speed * (1.0 + _EPSILON))
        return speeds[above] if above < len(speeds) else None
    if speed is None:
        return speeds[-1]
    below = bisect_left(speeds, speed * (1.0 - _EPSILON)) - 1
    return speeds[below] if below >= 0 else speed


def is_real_time(speed: float | None, tick_seconds: float | None) -> bool:
    """Whether so many ticks a second are real time on the packet medium."""
    return bool(speed and tick_seconds and math.isclose(speed * tick_seconds, 1.0))
