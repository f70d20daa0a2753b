"""The battery rule, for one node and for arrays. Both do the same arithmetic, to the last bit."""

import numpy as np

from beamcast.phy.arrays import Floats

DRY_SHARE = 1e-12
"""A battery that pays and is left with this share of its capacity, or less, is dry: that is rounding."""


def spend(energy: float, cost: float, capacity: float) -> float:
    """What is left after paying. It is never negative, and a negative cost does not take it past the capacity."""
    left = energy - cost if cost >= 0.0 else min(energy - cost, max(capacity, energy))
    return 0.0 if cost > 0.0 and left <= DRY_SHARE * capacity else left


def spend_all(energy: Floats, cost: Floats, capacity: Floats) -> Floats:
    left = energy - cost
    if np.count_nonzero(low := left <= DRY_SHARE * capacity):
        left[low & (cost > 0.0)] = 0.0
    return left


def can_pay(energy: float, cost: float, capacity: float) -> bool:
    return cost <= energy + DRY_SHARE * capacity
