"""Estimates what a link loses from its length, with the links that a node has measured."""

import math

STEEPEST_DB = 40.0
"""Loss grows at most by this much for a tenfold distance, which is with distance to the fourth."""
FLATTEST_DB = 20.0
"""Loss grows at least by this much for a tenfold distance, as it does in free space."""
BINS_PER_DECADE = 20


def loss_at(distance: float, measured_distance: float, measured_db: float) -> float:
    """The most that a link can lose at a distance, given what it lost at another."""
    decades = math.log10(max(distance, 1.0) / max(measured_distance, 1.0))
    return measured_db + decades * (STEEPEST_DB if decades > 0.0 else FLATTEST_DB)


class PathLoss:
    """The worst loss that one node has measured at each distance."""

    def __init__(self) -> None:
        self._worst: dict[int, tuple[float, float]] = {}  # a distance and its loss, by bin

    def add(self, distance: float, loss_db: float) -> None:
        """Record a measured link."""
        key = _bin(distance)
        if key not in self._worst or loss_db > loss_at(distance, *self._worst[key]):
            self._worst[key] = (distance, loss_db)

    def estimate(self, distance: float) -> float:
        """The loss of a link of this length, from the measured one that is nearest in length. There must be one."""
        key = _bin(distance)
        nearest = min(self._worst, key=lambda other: abs(other - key))
        return loss_at(distance, *self._worst[nearest])


def _bin(distance: float) -> int:
    return round(BINS_PER_DECADE * math.log10(max(distance, 1.0)))
