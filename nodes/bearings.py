"""The direction from which a node finds that a frame has come."""

import math
import random
from collections.abc import Callable

from beamcast.phy.arrays import Floats
from beamcast.phy.world import World


class Bearings(dict[str, float]):
    """One node's true bearings to others, by their ids. Each is worked out when it is first asked for."""

    def __init__(self, world: World, node: str, positions: Callable[[], Floats]) -> None:
        """`positions` gives the nodes' present places. Call `clear` whenever those have changed."""
        self._index = world.index
        self._node = world.index[node]
        self._radio = world.radios[self._node]
        self._positions = positions
        self.is_exact = not (self._radio.bearing_error_deg or self._radio.sectors)
        """Whether the node reads the true bearing."""

    def __missing__(self, sender: str) -> float:
        positions = self._positions()
        east, north, _ = (positions[self._index[sender]] - positions[self._node]).tolist()
        self[sender] = _within_a_turn(math.degrees(math.atan2(north, east)))
        return self[sender]

    def as_read(self, sender: str, errors: random.Random) -> float:
        """A bearing with the radio's error. A switched-beam antenna reads the centre of a sector."""
        bearing = errors.normalvariate(self[sender], self._radio.bearing_error_deg)
        centre, _ = self._radio.beam_at(bearing, 0.0)
        return _within_a_turn(centre)


def _within_a_turn(degrees: float) -> float:
    return degrees % 360.0 % 360.0  # twice, as a tiny negative angle first rounds up to 360
