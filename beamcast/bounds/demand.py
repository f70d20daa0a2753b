"""The data that a run is asked to carry, in the order in which every router must carry it."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from beamcast.controller.limits import DEFAULT_TICK_LIMIT, last_second, share_of_tick
from beamcast.controller.routing.interface import Request
from beamcast.controller.sessions import Schedule, Session
from beamcast.phy.arrays import Floats
from beamcast.scenario.resolved import Scenario

MOST_REQUESTS = 5000
_ROUNDING = 1e-8
"""Of a battery. One that a slot empties exactly must not seem to stop that slot, as free ones may follow."""
WORTH = 1.0 + 2.0 * _ROUNDING
"""Of all batteries together, in a proof."""


class _Slot(NamedTuple):
    session: Session
    volume: float
    start: float
    """In ticks, as `length` is. A tick's sessions share its time equally."""
    length: float


def _slots(scenario: Scenario) -> Iterator[_Slot | None]:
    """Those of a run in which no battery ever empties. None ends them, if they would go on past the default limit."""
    world, rate = scenario.world, scenario.traffic.rate
    schedule, last = Schedule(scenario.traffic, world), last_second(world, scenario.ticks, scenario.seconds)
    tick, ticks = schedule.next_busy(0), 0
    while tick is not None and (scenario.ticks is None or tick < scenario.ticks):
        if not (share := share_of_tick(world, tick, last)):
            return
        start, active = float(tick), schedule.active(tick)
        for session in active:
            volume = min(rate * share, session.volume - session.sent)
            session.sent += volume
            yield _Slot(session, volume, start, volume / rate / len(active))
            start += volume / rate / len(active)
        tick, ticks = schedule.next_busy(tick + 1), ticks + 1
        if ticks > DEFAULT_TICK_LIMIT:
            yield None
            return


def seconds_until(scenario: Scenario, volume: float) -> float:
    """With real radios: the latest time at which a run can end that delivers no more than this."""
    tick, last = scenario.world.seconds_per_tick or 0.0, last_second(scenario.world, scenario.ticks, scenario.seconds)
    for slot in _slots(scenario):
        if slot is None:
            break
        if slot.volume > volume:
            return (slot.start + slot.length * volume / slot.volume) * tick
        volume -= slot.volume
    return min(last, scenario.traffic.last_tick() * tick)


class Demand:
    """Requests with one source and one group count as one. They are listed only as far as they are needed."""

    def __init__(self, scenario: Scenario) -> None:
        self.requests: list[Request] = []
        self._stretches: list[tuple[int, float]] = []
        self._more = self._list(scenario)
        self._endless = False

    def _list(self, scenario: Scenario) -> Iterator[tuple[int, float]]:
        """A request's number and a volume, for each stretch in which only that request sends."""
        numbers: dict[tuple[int, bytes], int] = {}
        current, volume, rate = 0, 0.0, scenario.traffic.rate
        for slot in _slots(scenario):
            if slot is None or len(numbers) > MOST_REQUESTS:
                self._endless = True
                break
            session = slot.session
            number = numbers.setdefault((session.source, session.destinations.tobytes()), len(numbers))
            if number == len(self.requests):
                self.requests.append(Request(session.source, session.destinations, rate))
            if volume and (number != current or volume > 1000 * rate):
                yield current, volume
                volume = 0.0
            current, volume = number, volume + slot.volume
        if volume:
            yield current, volume

    def _each(self) -> Iterator[tuple[int, float]]:
        yield from self._stretches
        for stretch in self._more:
            self._stretches.append(stretch)
            yield stretch

    def affordable(self, worth: float, unit_cost: Callable[[int], float]) -> tuple[float, dict[int, float]]:
        """How much data this worth pays for, and how much of each request. A cost is asked for once."""
        costs: dict[int, float] = {}
        served: dict[int, float] = {}
        for number, volume in self._each():
            if number not in costs:
                costs[number] = unit_cost(number)
            runs_out = volume * costs[number] > worth
            served[number] = served.get(number, 0.0) + (worth / costs[number] if runs_out else volume)
            if runs_out:
                return sum(served.values()), served
            worth -= volume * costs[number]
        return float("inf") if self._endless else sum(served.values()), served

    def carried(self, energy: Floats, loads: Mapping[int, Floats]) -> dict[int, float]:
        """How much of each request the batteries carry at these loads. It stops at a request that has none."""
        served, rounding = dict[int, float](), _ROUNDING * energy
        for number, volume in self._each():
            if (load := loads.get(number)) is None:
                break
            if (short := volume * load > np.maximum(energy + rounding, 0.0)).any():
                served[number] = served.get(number, 0.0) + max(float((energy[short] / load[short]).min()), 0.0)
                break
            served[number], energy = served.get(number, 0.0) + volume, energy - volume * load
        return served
