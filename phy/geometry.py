"""Distances and angles. Angles are degrees, counter-clockwise from +x."""

import numpy as np

from beamcast.phy import streams
from beamcast.phy.arrays import Floats

ANGLE_TOLERANCE_DEG = 1e-9


def distance_and_bearing(origins: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """From each origin (rows) to each target (columns), both given as rows of x, y, z.

    `z` counts in the distance only. A target with the origin's own x and y has the bearing NaN.
    """
    dx, dy, dz = (targets[None, :, axis] - origins[:, None, axis] for axis in range(3))
    bearing = np.degrees(np.arctan2(dy, dx)) % 360.0
    bearing[bearing == 360.0] = 0.0  # a tiny negative angle rounds up to this
    bearing[(dx == 0.0) & (dy == 0.0)] = np.nan
    return np.sqrt(dx * dx + dy * dy + dz * dz), bearing


def off_axis(bearing_deg: Floats, orientation_deg: Floats | float) -> Floats:
    """The angle, 0 to 180, between a beam's axis and each bearing. No bearing counts as on the axis."""
    angle = np.abs((bearing_deg - orientation_deg + 180.0) % 360.0 - 180.0)
    return np.where(np.isnan(angle), 0.0, angle)


def sector_centres(bearing_deg: Floats, sectors: int) -> Floats:
    """The middle of the fixed sector that holds each bearing. One on an edge goes to the counter-clockwise sector."""
    if not sectors:
        return bearing_deg
    return np.asarray(np.floor(bearing_deg * sectors / 360.0 + 0.5) % sectors * 360.0 / sectors)


def scatter(count: int, side: float, seed: int) -> Floats:
    """Rows of x, y, z for nodes placed uniformly in a flat square."""
    positions = np.zeros((count, 3))
    positions[:, :2] = side * streams.uniform(seed, "placement", np.arange(count)[:, None], np.arange(2))
    return positions


def longest_spanning_edge(positions: Floats) -> float:
    """The longest edge of the minimum spanning tree: the least range that joins all nodes."""
    outside = positions[1:].copy()
    nearest = np.full(len(outside), np.inf)
    newest = positions[0]
    longest = 0.0
    for left in range(len(outside), 0, -1):
        np.minimum(nearest[:left], np.linalg.norm(outside[:left] - newest, axis=1), out=nearest[:left])
        chosen = int(nearest[:left].argmin())
        newest = outside[chosen].copy()
        longest = max(longest, float(nearest[chosen]))
        outside[chosen] = outside[left - 1]
        nearest[chosen] = nearest[left - 1]
    return longest
