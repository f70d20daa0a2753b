"""The data that a run is asked to carry, in the order in which every router must carry it."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from beamcast.controller.limits import DEFAULT_TICK_LIMIT, last_second, share_of_tick
from beamcast.controller.routing.interface import Request
from beamcast.controller.routing.priced.mixture import Quotas
from beamcast.controller.traffic.schedule import Schedule
from beamcast.controller.traffic.sessions import Session
from beamcast.phy.arrays import Floats, Ints
from beamcast.scenario.resolved import Scenario

MOST_REQUESTS = 5000
_ROUNDING = 1e-8
"""The share of a battery that is allowed for rounding. One that a slot empties exactly must not seem to stop that
slot, as free ones may follow."""
WORTH = 1.0 + 2.0 * _ROUNDING
"""The worth of all batteries together, and of the grace on airtime, in a proof."""


class Prices(NamedTuple):
    """What each node's energy and airtime cost. The batteries and the grace on airtime are together worth 1 at most."""

    energy: Floats
    """The price of a unit of energy."""
    tolls: Floats
    """The price of sending a unit of data, besides its energy."""

    def halfway_to(self, other: "Prices") -> "Prices":
        return Prices((self.energy + other.energy) / 2.0, (self.tolls + other.tolls) / 2.0)

    def without_tolls(self) -> "Prices":
        return Prices(self.energy, np.zeros_like(self.tolls))


class _Slot(NamedTuple):
    """One session's part of one tick. A tick's sessions share its time equally."""

    session: Session
    volume: float
    start: float
    """When the slot starts, in ticks."""
    length: float
    """How long the slot lasts, in ticks."""
    ticks_a_unit: float
    """The tick's length over all of its data."""


class _Stretch(NamedTuple):
    """Data that only one request sends."""

    number: int
    volume: float
    ticks_a_unit: float
    """The time that passes for each unit. It is 0 where no limit on airtime makes that matter."""


def _slots(scenario: Scenario) -> Iterator[_Slot | None]:
    """The slots of a run in which no battery ever empties. None ends them if they would pass the default limit."""
    world = scenario.world
    rate = scenario.traffic.rate
    schedule = Schedule(scenario.traffic, world)
    last = last_second(world, scenario.ticks, scenario.seconds)
    tick = schedule.next_busy(0)
    busy_ticks = 0
    while tick is not None and (scenario.ticks is None or tick < scenario.ticks):
        share = share_of_tick(world, tick, last)
        if not share:
            return
        start = float(tick)
        active = schedule.active(tick)
        volumes = [min(rate * share, session.volume - session.sent) for session in active]
        ticks_a_unit = share / (sum(volumes) or 1.0)
        for session, volume in zip(active, volumes, strict=True):
            session.sent += volume
            length = volume / rate / len(active)
            yield _Slot(session, volume, start, length, ticks_a_unit)
            start += length
        tick = schedule.next_busy(tick + 1)
        busy_ticks += 1
        if busy_ticks > DEFAULT_TICK_LIMIT:
            yield None
            return


def seconds_until(scenario: Scenario, volume: float) -> float:
    """The latest time at which a run with real radios can end, if it delivers no more than this volume."""
    tick_s = scenario.world.seconds_per_tick or 0.0
    last = last_second(scenario.world, scenario.ticks, scenario.seconds)
    for slot in _slots(scenario):
        if slot is None:
            break
        if slot.volume > volume:
            return (slot.start + slot.length * volume / slot.volume) * tick_s
        volume -= slot.volume
    return min(last, scenario.traffic.last_tick() * tick_s)


def _allowances(scenario: Scenario) -> tuple[Ints, Floats]:
    """The nodes whose limits on airtime do not let them pass on all packets, and how many each may send in a tick."""
    world = scenario.world
    allowed = np.full(len(world.ids), np.inf)
    for node, radio in enumerate(world.radios):
        if radio.airtime_limit and world.seconds_per_tick:
            airtime = world.transceivers[node].airtime(radio.packet_bytes)
            allowed[node] = radio.airtime_limit * world.seconds_per_tick / airtime
    nodes = np.flatnonzero(allowed < scenario.traffic.rate * scenario.traffic.most_at_once())
    return nodes, allowed[nodes]


class Demand:
    """A run's requests and their data, in order.

    Requests with one source and one group count as one. They are listed only as far as they are needed.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.requests: list[Request] = []
        self.limited, self.allowance = _allowances(scenario)
        """The nodes that airtime can hold back, and the data that each may send in a tick. A tick's sessions are served
        one after another, so a node can be ahead by one tick's allowance. That is its grace."""
        self._stretches: list[_Stretch] = []
        self._unlisted = self._list_stretches(scenario)
        self._endless = False

    def _list_stretches(self, scenario: Scenario) -> Iterator[_Stretch]:
        """The stretches of the whole run, in order."""
        numbers: dict[tuple[int, bytes], int] = {}
        rate = scenario.traffic.rate
        current = 0
        pace = 0.0
        volume = 0.0
        for slot in _slots(scenario):
            if slot is None or len(numbers) > MOST_REQUESTS:
                self._endless = True
                break
            session = slot.session
            number = numbers.setdefault((session.source, session.destinations.tobytes()), len(numbers))
            if number == len(self.requests):
                self.requests.append(Request(session.source, session.destinations, rate))
            ticks_a_unit = slot.ticks_a_unit if len(self.limited) else 0.0
            if volume and (number != current or ticks_a_unit != pace or volume > 1000 * rate):
                yield _Stretch(current, volume, pace)
                volume = 0.0
            current = number
            pace = ticks_a_unit
            volume += slot.volume
        if volume:
            yield _Stretch(current, volume, pace)

    def _all_stretches(self) -> Iterator[_Stretch]:
        """The stretches from the start: those that are listed, and then more as they are asked for."""
        yield from self._stretches
        for stretch in self._unlisted:
            self._stretches.append(stretch)
            yield stretch

    def ticks_for(self, volume: float) -> float:
        """The busy ticks in which the first so much data is sent. It is 0 where no node is `limited`."""
        ticks = 0.0
        for stretch in self._all_stretches() if len(self.limited) else ():
            ticks += min(volume, stretch.volume) * stretch.ticks_a_unit
            volume -= stretch.volume
            if volume <= 0.0:
                break
        return ticks

    def quotas(self, volume: float) -> Quotas:
        """What the limited nodes may send, in a life of this much data."""
        return Quotas(self.limited, self.allowance * self.ticks_for(volume) / volume, self.allowance)

    def tolls_a_tick(self, tolls: Floats) -> float:
        """The tolls on all that the nodes may send in a tick."""
        return float((tolls[self.limited] * self.allowance).sum())

    def affordable(
        self, worth: float, unit_cost: Callable[[int], float], tolls: Floats | None = None, most: float = math.inf
    ) -> tuple[float, dict[int, float]]:
        """How much data this worth pays for, and how much of each request. A cost is asked for once.

        With `tolls` the worth grows with time, and may never run out. So where nodes are `limited`, more data than
        `most` counts as infinite.
        """
        income = 0.0 if tolls is None else self.tolls_a_tick(tolls)
        costs: dict[int, float] = {}
        served: dict[int, float] = {}
        for number, volume, ticks_a_unit in self._all_stretches():
            if number not in costs:
                costs[number] = unit_cost(number)
            cost = costs[number] - income * ticks_a_unit
            runs_out = volume * cost > worth
            paid_for = worth / cost if runs_out else volume
            served[number] = served.get(number, 0.0) + paid_for
            if runs_out:
                return sum(served.values()), served
            worth -= volume * cost
            most -= volume
            if len(self.limited) and most < 0.0:
                return math.inf, served
        total = float("inf") if self._endless else sum(served.values())
        return total, served

    def carried(self, energy: Floats, loads: Mapping[int, Floats]) -> dict[int, float]:
        """How much of each request the batteries carry at these loads. It stops at a request that has none."""
        served: dict[int, float] = {}
        rounding = _ROUNDING * energy
        for number, volume, _ in self._all_stretches():
            load = loads.get(number)
            if load is None:
                break
            short = volume * load > np.maximum(energy + rounding, 0.0)
            if short.any():
                until_empty = float((energy[short] / load[short]).min())
                served[number] = served.get(number, 0.0) + max(until_empty, 0.0)
                break
            served[number] = served.get(number, 0.0) + volume
            energy = energy - volume * load
        return served
