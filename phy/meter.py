"""What real radios take from their batteries as time passes, and what their harvesters put back.

A slot stands for hours or days of steady traffic, so its packets count as a steady drain beside the idle one. Each
node's arithmetic is its own, which makes a host's figures for its few nodes equal the direct driver's for all.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.radio import Radio
from beamcast.phy.world import nodes_by

DAY = 86_400.0

SPENT = ("transmit", "receive", "listen", "sleep", "other")
"""The first columns of a reading, in joules. `other` is what faults and behaviours take."""
OTHER, HARVESTED, LASTED = 4, 5, 6
"""More columns: the joules that went into the battery, and the seconds for which the node had any."""
COLUMNS = 7

_DRY_SHARE = 1e-9
"""A falling battery with this share of its capacity, or less, is dry: that is rounding."""
_PERIODS_AT_ONCE = 1024


class Activity(NamedTuple):
    """What each node does in a stretch of time."""

    on: Bools
    sent: Floats
    """Packets, repeats included."""
    power: Floats
    """Joules for each of those."""
    received: Floats


class Meter:
    def __init__(self, radios: Sequence[Radio], capacity: Floats) -> None:
        self._capacity = capacity
        rows = [
            (hardware.airtime(radio.packet_bytes), radio.receive_cost, hardware.listen_watts, hardware.sleep_watts)
            for radio in radios
            if (hardware := radio.hardware)
        ]
        self.airtime, self._receive_cost, self._listen_watts, self._sleep_watts = np.array(rows).reshape(-1, 4).T
        self.idle_watts = self._listen_watts + self._sleep_watts
        self._by_harvest = nodes_by(radio.harvest_mw or (0.0,) for radio in radios)

    def demand(self, activity: Activity, seconds: float) -> Floats:
        """The joules that each node would spend in each way, if its battery lasted."""
        on, sent, power, received = activity
        idle = np.maximum(seconds - (sent + received) * self.airtime, 0.0)
        ways = sent * power, received * self._receive_cost, idle * self._listen_watts, idle * self._sleep_watts
        return np.asarray(np.array(ways) * on)

    def run(self, energy: Floats, activity: Activity, start: float, seconds: float) -> tuple[Floats, Floats]:
        """The batteries afterwards, and a reading for each node. A node that has run dry stays dry."""
        demand, readings, left = self.demand(activity, seconds), np.zeros((len(energy), COLUMNS)), energy.copy()
        watts = (demand[0] + demand[1] + demand[2] + demand[3]) / seconds
        for harvest_mw, nodes in self._by_harvest.items():
            for offset, lengths, income in _periods(harvest_mw, start, seconds):
                if not len(nodes := nodes[left[nodes] > 0.0]):
                    break
                left[nodes], lasted, harvested = _drain(
                    left[nodes], self._capacity[nodes], watts[nodes], lengths, income
                )
                readings[nodes, LASTED] = np.where(left[nodes] > 0.0, seconds, offset + lasted)
                readings[nodes, HARVESTED] += harvested
        readings[:, :OTHER] = (demand * (readings[:, LASTED] / seconds)).T
        return left, readings

    def first_dry(self, energy: Floats, activity: Activity, nodes: Ints, start: float, seconds: float) -> float | None:
        """The seconds until one of these nodes runs dry; None if all last."""
        own = np.zeros(len(energy))
        own[nodes] = energy[nodes]
        left, readings = self.run(own, activity, start, seconds)
        return None if left[nodes].all() else float(readings[nodes, LASTED].min())


def _periods(harvest_mw: tuple[float, ...], start: float, seconds: float) -> Iterator[tuple[float, Floats, Floats]]:
    """The periods of steady harvest, some at a time: the offset of the first, their lengths, and their watts."""
    watts = np.array(harvest_mw) / 1000.0
    if len(watts) == 1:
        yield 0.0, np.array([seconds]), watts
        return
    period = DAY / len(watts)
    first, into = divmod(start % DAY, period)
    count = int((into + seconds) // period) + 1
    for done in range(0, count, _PERIODS_AT_ONCE):
        numbers = np.arange(done, min(done + _PERIODS_AT_ONCE, count) + 1)
        edges = np.clip(numbers * period - into, 0.0, seconds)
        yield float(edges[0]), np.diff(edges), watts[(int(first) + numbers[:-1]) % len(watts)]


def _drain(
    energy: Floats, capacity: Floats, watts: Floats, lengths: Floats, income: Floats
) -> tuple[Floats, Floats, Floats]:
    """Over some periods: each node's energy afterwards, the seconds that it lasted, and the joules that it stored."""
    rate = income - watts[:, None]
    unbounded = energy[:, None] + np.cumsum(rate * lengths, axis=1)
    spilt = np.maximum.accumulate(np.maximum(unbounded - np.maximum(capacity, energy)[:, None], 0.0), axis=1)
    level, ends, offered = unbounded - spilt, np.cumsum(lengths), np.cumsum(income * lengths)
    left, lasted, harvested = level[:, -1].copy(), np.full(len(energy), ends[-1]), offered[-1] - spilt[:, -1]
    dry = (level <= _DRY_SHARE * capacity[:, None]) & (rate < 0.0)
    if dry.any():
        nodes = np.flatnonzero(dry.any(axis=1))
        at = dry[nodes].argmax(axis=1)
        before = np.where(at > 0, level[nodes, at - 1], energy[nodes])
        used = np.minimum(before / -rate[nodes, at], lengths[at])
        left[nodes], lasted[nodes] = 0.0, np.where(at > 0, ends[at - 1], 0.0) + used
        harvested[nodes] = np.where(at > 0, offered[at - 1], 0.0) + used * income[at] - spilt[nodes, at]
    return np.minimum(left, np.maximum(capacity, energy)), lasted, harvested
