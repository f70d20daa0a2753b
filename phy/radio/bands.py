"""What a frequency implies: its loss in free space, and the law's limits in the bands that LoRa uses."""

import math
from typing import NamedTuple

AIRTIME_WINDOW_S = 3600.0
"""A limit on airtime holds in every stretch of this length."""

_METRES_A_MICROSECOND = 299.792458
_WORLDWIDE_BAND_MHZ = (2400.0, 2483.5)


class Band(NamedTuple):
    """A band that needs no licence. The limits are from second-hand citations of ERC 70-03 and 47 CFR 15.247."""

    region: str
    lowest_mhz: float
    highest_mhz: float
    max_eirp_dbm: float
    airtime_limit: float | None


BANDS = (
    Band("Europe", 868.0, 868.6, 16.15, 0.01),
    Band("Europe", 869.4, 869.65, 29.15, 0.1),
    Band("the United States", 902.0, 928.0, 36.0, None),
)


def band_of(frequency_mhz: float) -> Band | None:
    return next((band for band in BANDS if band.lowest_mhz <= frequency_mhz <= band.highest_mhz), None)


def free_space_loss_db(frequency_mhz: float) -> float:
    """The loss at 1 m. All of the 2.4 GHz band has that of its lower edge, as a radio hops over it."""
    lowest, highest = _WORLDWIDE_BAND_MHZ
    if lowest <= frequency_mhz <= highest:
        frequency_mhz = lowest
    return round(20.0 * math.log10(4.0 * math.pi * frequency_mhz / _METRES_A_MICROSECOND), 3)
