"""Moves the batteries of real radios over a whole slot at once.

A slot stands for hours or days of steady traffic, so its packets count as a steady drain beside the idle one. Each
node's arithmetic is its own, which makes a host's figures for its few nodes equal the direct driver's for all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.energy.battery import ANTENNA, COLUMNS, HARVESTED, LASTED, OTHER, SENDING, TRANSMIT
from beamcast.phy.energy.harvest import Harvest, Periods
from beamcast.phy.radio.settings import Radio
from beamcast.phy.world import nodes_by

_DRY_SHARE = 1e-9
"""A falling battery with this share of its capacity, or less, is dry. A slot's long sums round more than a payment."""


class Activity(NamedTuple):
    """What each node does in a stretch of time."""

    on: Bools
    sent: Floats
    """Packets, repeats included."""
    power: Floats
    """The joules that each sent packet takes."""
    received: Floats


class SlotDrain:
    """What some real radios take from their batteries as time passes, and what their harvesters put back."""

    def __init__(self, radios: Sequence[Radio], capacity: Floats, *, meters_antennas: bool = False) -> None:
        """With `meters_antennas`, the time spent sending is metered even if no antenna costs anything."""
        self._capacity = capacity
        self._meters_antennas = meters_antennas or any(any(radio.antenna_costs) for radio in radios)
        columns = np.array([_figures(radio) for radio in radios]).reshape(-1, 4).T
        self.airtime, self._receive_cost, self._listen_watts, self._sleep_watts = columns
        self._antenna_watts = np.array([radio.antenna_costs.watts for radio in radios])
        self._steering_cost = np.array([radio.steering_cost for radio in radios])
        self.idle_watts = self._listen_watts + self._sleep_watts + self._antenna_watts
        by_profile = nodes_by(radio.harvest_mw for radio in radios)
        self._harvests = [(Harvest(profile), nodes) for profile, nodes in by_profile.items()]

    def demand(self, activity: Activity, seconds: float) -> Floats:
        """The joules that each radio would spend in each column, if its battery lasted. Sending includes steering."""
        on, sent, power, received = activity
        idle = np.maximum(seconds - (sent + received) * self.airtime, 0.0)
        ways = sent * power, received * self._receive_cost, idle * self._listen_watts, idle * self._sleep_watts
        return np.asarray(np.array(ways) * on)

    def run(self, energy: Floats, activity: Activity, start: float, seconds: float) -> tuple[Floats, Floats]:
        """The batteries after a stretch of time, and each one's meter for that stretch."""
        demand = self.demand(activity, seconds)
        watts = (demand[0] + demand[1] + demand[2] + demand[3]) / seconds
        if self._meters_antennas:
            watts += self._antenna_watts * activity.on
        readings = np.zeros((len(energy), COLUMNS))
        left = energy.copy()
        for harvest, nodes in self._harvests:
            for periods in harvest.periods(start, seconds):
                nodes = nodes[left[nodes] > 0.0]
                if not len(nodes):
                    break
                left[nodes], lasted, harvested = _drain(left[nodes], self._capacity[nodes], watts[nodes], periods)
                readings[nodes, LASTED] = np.where(left[nodes] > 0.0, seconds, periods.offset + lasted)
                readings[nodes, HARVESTED] += harvested
        readings[:, :OTHER] = (demand * (readings[:, LASTED] / seconds)).T
        if self._meters_antennas:
            self._meter_antennas(readings, activity, seconds)
        return left, readings

    def _meter_antennas(self, readings: Floats, activity: Activity, seconds: float) -> None:
        """Fills in what the antennas have taken, which includes steering, and the time spent sending."""
        sent = activity.sent * activity.on * (readings[:, LASTED] / seconds)
        steering = sent * self._steering_cost
        readings[:, TRANSMIT] -= steering
        readings[:, ANTENNA] = steering + self._antenna_watts * activity.on * readings[:, LASTED]
        readings[:, SENDING] = sent * self.airtime

    def first_dry(self, energy: Floats, activity: Activity, nodes: Ints, start: float, seconds: float) -> float | None:
        """The seconds until one of these nodes runs dry; None if all last."""
        own = np.zeros(len(energy))
        own[nodes] = energy[nodes]
        left, readings = self.run(own, activity, start, seconds)
        return None if left[nodes].all() else float(readings[nodes, LASTED].min())


def _figures(radio: Radio) -> tuple[float, ...]:
    """A packet's airtime, the joules to receive it, and the idle watts that go on listening and on sleeping."""
    hardware = radio.hardware
    assert hardware is not None
    return (
        hardware.modulation.airtime(radio.packet_bytes),
        radio.receive_cost,
        *hardware.idle_watts(hardware.duty_cycle),
    )


def _drain(energy: Floats, capacity: Floats, watts: Floats, periods: Periods) -> tuple[Floats, Floats, Floats]:
    """Each node's energy after some periods, the seconds that it lasted, and the joules that it stored."""
    _, lengths, income = periods
    full = np.maximum(capacity, energy)
    rate = income - watts[:, None]
    unbounded = energy[:, None] + np.cumsum(rate * lengths, axis=1)
    spilt = np.maximum.accumulate(np.maximum(unbounded - full[:, None], 0.0), axis=1)
    level = unbounded - spilt
    ends = np.cumsum(lengths)
    offered = np.cumsum(income * lengths)

    left = level[:, -1].copy()
    lasted = np.full(len(energy), ends[-1])
    harvested = offered[-1] - spilt[:, -1]
    dry = (level <= _DRY_SHARE * capacity[:, None]) & (rate < 0.0)
    if dry.any():
        nodes = np.flatnonzero(dry.any(axis=1))
        at = dry[nodes].argmax(axis=1)
        before = np.where(at > 0, level[nodes, at - 1], energy[nodes])
        used = np.minimum(before / -rate[nodes, at], lengths[at])
        left[nodes] = 0.0
        lasted[nodes] = np.where(at > 0, ends[at - 1], 0.0) + used
        harvested[nodes] = np.where(at > 0, offered[at - 1], 0.0) + used * income[at] - spilt[nodes, at]
    return np.minimum(left, full), lasted, harvested
