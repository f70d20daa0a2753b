"""IEEE 802.15.4's O-QPSK at 2.4 GHz."""

import math
from functools import cached_property

import numpy as np

from beamcast.phy.arrays import Floats
from beamcast.phy.clock import nanoseconds
from beamcast.phy.decibels import ratio
from beamcast.phy.radio.modulation import AccessTimes, Modulation, Timeslot, WakeupTimes

_BITS_A_SYMBOL = 4.0
_STANDARD_SYMBOL_US = 16
"""A symbol's length at 250 kbit/s."""
_PHY_HEADER_BYTES = 6
_MOST_BYTES_FOR_SHORT_GAP = 18


class Oqpsk(Modulation):
    """The standard's times are counted in symbols. Those from firmware hold for 250 kbit/s, and scale likewise."""

    noise_db = -0.41
    busy_db = 10.0
    lock_sinr = ratio(-5.0)
    safe_sinr = 2.5  # a full frame is lost less than once in ten million times
    clean_sinr = 4.5  # under one bit in 10^18 is wrong
    link_type = 283  # IEEE 802.15.4 with a TAP header

    @cached_property
    def symbol(self) -> int:
        """The nanoseconds of one symbol."""
        return max(nanoseconds(_BITS_A_SYMBOL / self.bit_rate), 1)

    def _scaled(self, microseconds: int) -> int:
        """The nanoseconds that something takes at this bit rate, if it takes so long at 250 kbit/s."""
        return -(-microseconds * self.symbol // _STANDARD_SYMBOL_US)

    @cached_property
    def access(self) -> AccessTimes:
        return AccessTimes(
            channel_check=8 * self.symbol,
            turnaround=12 * self.symbol,
            backoff_unit=20 * self.symbol,
            ack_airtime=22 * self.symbol,
            ack_wait=54 * self.symbol,
        )

    @cached_property
    def wakeup(self) -> WakeupTimes:
        """As measured on ContikiMAC's firmware."""
        return WakeupTimes(
            period=self._scaled(125_000),
            check=self._scaled(2 * 378),
            gap=self._scaled(400),
            guard=self._scaled(15_900),
            guard_copies=0,
            false_wakeup=self._scaled(6170),
            burst_wait=self._scaled(31_250),
            access=self.access,
        )

    @cached_property
    def timeslot(self) -> Timeslot:
        """As Contiki-NG has it."""
        return Timeslot(
            length=self._scaled(10_000),
            sync_period=self._scaled(30_000_000),
            listen_from=self._scaled(1020),
            frame_at=self._scaled(2120),
            idle_cell=self._scaled(2200),
            ack_listen_from=self._scaled(800),
            ack_at=self._scaled(1000),
            ack_airtime=self._scaled(800),
            ack_wait=self._scaled(1000),
            capture_db=3.0,
            hopping=(16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21),
            channels=16,
        )

    def airtime(self, size: int) -> float:
        return 8.0 * (size + self.frames(size) * self.header_bytes) / self.bit_rate

    def gap_after(self, size: int) -> int:
        is_short = size + self.header_bytes - _PHY_HEADER_BYTES <= _MOST_BYTES_FOR_SHORT_GAP
        return (12 if is_short else 40) * self.symbol

    def bit_error_rate(self, sinr: Floats) -> Floats:
        terms = ((-1) ** k * math.comb(16, k) * np.exp(20.0 * sinr * (1.0 / k - 1.0)) for k in range(2, 17))
        return np.asarray(sum(terms) / 30.0)
