"""Power that comes in, on a profile that repeats each day."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from beamcast.phy.arrays import Floats

DAY = 86_400.0

_PERIODS_AT_ONCE = 1024


class Periods(NamedTuple):
    """Consecutive periods, in each of which the harvest is steady."""

    offset: float
    """The seconds before the first."""
    lengths: Floats
    watts: Floats


class Harvest:
    """One daily profile: equal periods, each with a power of its own. An empty profile harvests nothing."""

    def __init__(self, milliwatts: tuple[float, ...]) -> None:
        self._watts = np.array(milliwatts or (0.0,)) / 1000.0
        self.is_steady = len(self._watts) == 1

    def watts(self, period: int) -> float:
        """The power in a period, counted from the start of the run."""
        return float(self._watts[period % len(self._watts)])

    def start_of(self, period: int) -> float:
        """The second at which a period starts."""
        return period * DAY / len(self._watts)

    def periods(self, start: float, seconds: float) -> Iterator[Periods]:
        """The periods of a stretch of time, some at a time. The first and the last are cut to fit."""
        if self.is_steady:
            yield Periods(0.0, np.array([seconds]), self._watts)
            return
        length = DAY / len(self._watts)
        first, into = divmod(start % DAY, length)
        count = int((into + seconds) // length) + 1
        for done in range(0, count, _PERIODS_AT_ONCE):
            numbers = np.arange(done, min(done + _PERIODS_AT_ONCE, count) + 1)
            edges = np.clip(numbers * length - into, 0.0, seconds)
            watts = self._watts[(int(first) + numbers[:-1]) % len(self._watts)]
            yield Periods(float(edges[0]), np.diff(edges), watts)
