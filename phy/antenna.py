"""Antenna patterns: the gain, relative to the beam's axis, at an angle off that axis."""

from collections.abc import Callable

import numpy as np

from beamcast.phy.arrays import Floats
from beamcast.phy.geometry import ANGLE_TOLERANCE_DEG, off_axis

Angles = Floats | float


def _sector_db(phi_deg: Floats, width_deg: Angles) -> Floats:
    return np.where(phi_deg <= width_deg / 2 + ANGLE_TOLERANCE_DEG, 0.0, -np.inf)


def _cosine_db(phi_deg: Floats, width_deg: Angles) -> Floats:
    # The exponent puts the beam's edges at -3 dB. It tends to 0 as the width tends to 360.
    exponent = -3.0 / (20.0 * np.log10(np.cos(np.radians(width_deg / 4))))
    exponent = np.where(np.asarray(width_deg) >= 360.0, 0.0, exponent)
    return np.asarray(20.0 * exponent * np.log10(np.cos(np.radians(phi_deg / 2))))


def _parabolic_db(phi_deg: Floats, width_deg: Angles) -> Floats:
    return np.asarray(-np.minimum(12.0 * (phi_deg / width_deg) ** 2, 20.0))


PATTERNS: dict[str, Callable[[Floats, Angles], Floats]] = {
    "sector": _sector_db,
    "cosine": _cosine_db,
    "parabolic": _parabolic_db,
}


def gain_db(pattern: str, width_deg: Angles, orientation_deg: Angles, bearing_deg: Floats) -> Floats:
    """The gain toward each bearing: 0 on the axis, negative off it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return PATTERNS[pattern](off_axis(bearing_deg, orientation_deg), width_deg)


def reach_needed(pattern: str, width_deg: Angles, orientation_deg: Angles, bearing_deg: Floats, loss: Floats) -> Floats:
    """The loss that a beam must overcome on its axis to be heard at each bearing and loss."""
    gain = gain_db(pattern, width_deg, orientation_deg, bearing_deg)
    with np.errstate(over="ignore", invalid="ignore"):
        # Loss 0 outside a sector gives 0 * inf: out of reach, like the rest of that side.
        needed = loss * 10.0 ** (-gain / 10.0)
    return np.where(np.isnan(needed), np.inf, needed)
