"""One node's battery, and its rule for a whole array of them. Both do the same arithmetic, to the last bit."""

import math

from beamcast.phy.energy.meter import COLUMNS
from beamcast.phy.world import MAINS_ENERGY

DRY_SHARE = 1e-12
"""A battery that pays and is left with this share of its capacity, or less, is dry: that is rounding."""


class Battery:
    """A store of energy with a meter. Its energy is never negative."""

    def __init__(self, energy: float, capacity: float) -> None:
        self.energy = energy
        self.capacity = capacity
        self.rounding = DRY_SHARE * capacity
        """Energy that is too little to count."""
        self.meter = [0.0] * COLUMNS

    def can_pay(self, joules: float) -> bool:
        return joules <= self.energy + self.rounding

    def take(self, joules: float) -> float:
        """Takes energy out, and returns how much that was. A negative amount charges it, up to its capacity."""
        if self.capacity == MAINS_ENERGY:
            return joules if 0.0 < joules < math.inf else 0.0
        before = self.energy
        left = before - joules
        if joules < 0.0:
            left = min(left, max(self.capacity, before))
        elif joules > 0.0 and left <= self.rounding:
            left = 0.0
        self.energy = left
        return before - left
