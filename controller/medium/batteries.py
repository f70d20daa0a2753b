"""Batteries on the packet medium: a steady drain while idle, a charge for each frame, and the harvest."""

import math
from collections.abc import Callable

import numpy as np

from beamcast.controller.medium.queue import FIRST, Entry, EventQueue, nanoseconds
from beamcast.phy.arrays import Floats
from beamcast.phy.battery import DRY_SHARE
from beamcast.phy.hardware import Chip
from beamcast.phy.meter import COLUMNS, DAY, HARVESTED, LASTED, OTHER, SPENT
from beamcast.phy.radio import Radio
from beamcast.protocol.packets import NANOSECONDS

TRANSMIT, RECEIVE, LISTEN, SLEEP = map(SPENT.index, ("transmit", "receive", "listen", "sleep"))

_LAST_LOOK_NS = 10**6


class Battery:
    """It is brought up to date only when something happens to it, so an idle node costs no time."""

    def __init__(
        self, queue: EventQueue, energy: float, capacity: float, idle: tuple[int, float], on_dry: Callable[[], None]
    ) -> None:
        """`idle` is the way in which idle time is spent, and its watts."""
        self._queue, self._on_dry = queue, on_dry
        self._energy, self._capacity, self._since = energy, max(capacity, energy), 0
        self._idle_way, self._idle_watts = idle
        self._drain = self._income = self._slope = 0.0  # watts out, watts in, and joules gained a nanosecond
        self._alarm: Entry | None = None
        self._alarm_at = self._horizon = 0
        self.dry = energy <= 0.0
        self.meter = [0.0] * COLUMNS
        """As a reading of `phy.meter`, but the last column is when it ran dry."""
        self.meter[LASTED] = 0.0 if self.dry else math.nan
        self.switch(on=True)

    def level(self) -> float:
        left = self._energy + self._slope * (self._queue.now - self._since)
        return self._capacity if left > self._capacity else left if left > 0.0 else 0.0

    def settle(self) -> None:
        left, seconds = self.level(), (self._queue.now - self._since) / NANOSECONDS
        stored = self._income and min(self._income * seconds, self._capacity - self._energy + self._drain * seconds)
        self.meter[HARVESTED] += stored
        self.meter[self._idle_way] += self._drain * seconds if left else self._energy + stored
        self._energy, self._since = left, self._queue.now

    def pay(self, way: int, joules: float, seconds: float = 0.0) -> bool:
        """For something that has just taken so many seconds, in place of idling. False if the battery fell short."""
        if self.dry:
            return False
        self.settle()
        refund, idled = self._drain * seconds, self.meter[self._idle_way]
        refund = refund if refund < idled else idled
        available, rounding = self._energy + refund, DRY_SHARE * self._capacity
        left = available - joules
        self.meter[self._idle_way] -= refund
        if left <= rounding:
            self.meter[way] += available
            self._run_dry()
            return left >= -rounding
        self.meter[way] += joules
        if left > self._capacity:
            self.meter[HARVESTED] -= left - self._capacity
            left = self._capacity
        self._energy = left
        self._watch()
        return True

    def drain(self, joules: float | None) -> None:
        self.pay(OTHER, math.inf if joules is None else joules)

    def switch(self, *, on: bool) -> None:
        if not self.dry:
            self.settle()
            self._drain = self._idle_watts if on else 0.0
            self._watch()

    def harvest(self, watts: float) -> None:
        if not self.dry:
            self.settle()
            self._income = watts
            self._watch()

    def watch_until(self, time: int) -> None:
        """It must be told before the clock goes there. Most batteries then need no alarm in the queue."""
        self._queue.cancel(self._alarm)
        self._horizon = self._alarm_at = time
        self._watch()

    def _watch(self) -> None:
        """Look again before idling can empty it. Halfway there, so that few frames have to move the alarm."""
        self._slope = (self._income - self._drain) / NANOSECONDS
        if self._energy + self._slope * (self._alarm_at - self._since) <= 0.0 > self._slope:
            self._queue.cancel(self._alarm)
            wait = self._energy / -self._slope
            self._alarm_at = self._since + math.ceil(wait / 2.0 if wait > _LAST_LOOK_NS else wait)
            self._alarm = self._queue.at(max(self._alarm_at, self._queue.now), self._look, rank=FIRST)

    def _look(self, _: None) -> None:
        self._alarm_at = self._horizon
        self.pay(self._idle_way, 0.0)

    def _run_dry(self) -> None:
        """It stays dry."""
        self.dry, self._energy, self._drain, self._income, self._slope = True, 0.0, 0.0, 0.0, 0.0
        self.meter[LASTED] = self._queue.now / NANOSECONDS
        self._queue.cancel(self._alarm)
        self._on_dry()


def start_harvest(queue: EventQueue, batteries: list[Battery], harvest_mw: tuple[float, ...]) -> None:
    """For batteries that share one daily profile."""

    def change(period: int) -> None:
        for battery in batteries:
            battery.harvest(harvest_mw[period % len(harvest_mw)] / 1000.0)
        if len(harvest_mw) > 1:
            queue.at(nanoseconds((period + 1) * DAY / len(harvest_mw)), change, period + 1, FIRST)

    change(0)


def idle_drain(radio: Radio, *, listens: bool) -> tuple[int, float]:
    chip = radio.hardware
    watts = chip.watts(chip.receive_ma if listens else chip.sleep_ma) if isinstance(chip, Chip) else 0.0
    return LISTEN if listens else SLEEP, watts


def read_all(batteries: list[Battery]) -> tuple[Floats, Floats]:
    """Every battery's energy and meter, now."""
    for battery in batteries:
        battery.settle()
    return np.array([battery.level() for battery in batteries]), np.array([battery.meter for battery in batteries])
