"""When a battery will be empty, if its drain stays as it is and its harvest follows the day."""

import math

from beamcast.phy.energy.harvest import DAY, Harvest

_ROUNDING = 1e-9
"""The share of a day's drain that is too little to count."""


def seconds_left(energy: float, capacity: float, watts: float, harvest: Harvest, now: float) -> float:
    """The seconds from `now` until a battery that is drawn on at `watts` is empty; infinite if it never is."""
    stretches = [
        (length, watts_in - watts)
        for periods in harvest.periods(now, DAY)
        for length, watts_in in zip(periods.lengths.tolist(), periods.watts.tolist(), strict=True)
    ]
    days = 0
    for _ in range(2):  # after these, a battery that is going to fill up has shown its worst night
        energy, empty_after = _through_a_day(energy, capacity, stretches)
        if empty_after is not None:
            return days * DAY + empty_after
        days += 1

    gained = 0.0
    deepest_dip = 0.0
    for length, net_watts in stretches:
        gained += length * net_watts
        deepest_dip = max(deepest_dip, -gained)
    if gained >= -_ROUNDING * watts * DAY:
        return math.inf

    safe_days = max(math.floor((energy - deepest_dip) / -gained), 0)
    energy += safe_days * gained
    days += safe_days
    while True:
        energy, empty_after = _through_a_day(energy, capacity, stretches)
        if empty_after is not None:
            return days * DAY + empty_after
        days += 1


def _through_a_day(energy: float, capacity: float, stretches: list[tuple[float, float]]) -> tuple[float, float | None]:
    """The energy after stretches of so many seconds and net watts, and the seconds until it ran out, if it did."""
    passed = 0.0
    for length, net_watts in stretches:
        if net_watts < 0.0 and energy + length * net_watts <= 0.0:
            return 0.0, passed + energy / -net_watts
        energy = min(energy + length * net_watts, capacity)
        passed += length
    return energy, None
