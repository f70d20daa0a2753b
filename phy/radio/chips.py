"""Real radios, as their data sheets or their literature describe them. Energies are joules, and losses are ratios.

Both kinds turn their figures into a *price curve*: what one packet costs, against the *load* of its beam. The load is
the largest path loss that the beam must overcome, divided by the antenna's gain.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamcast.phy.decibels import ratio
from beamcast.phy.propagation.path_loss import TwoSlopes
from beamcast.phy.radio import lora
from beamcast.phy.radio.modulation import Modulation
from beamcast.phy.radio.oqpsk import Oqpsk
from beamcast.phy.radio.presets import LORA_CHIPS

LOAD_TOLERANCE = 1.0 + 1e-9
MAX_BYTES = 65_535
"""The largest payload on the packet medium."""


class Segment(NamedTuple):
    """A piece of a price curve. Up to a load of `limit`, a unit of data costs `base + slope * load`."""

    limit: float
    base: float
    slope: float
    dbm: float | None = None


@dataclass(frozen=True)
class Chip:
    """A transceiver with a few levels of transmit power. It draws a current whatever it does."""

    levels: tuple[tuple[float, float], ...]
    """Pairs of dBm and mA."""
    receive_ma: float
    sleep_ma: float
    sensitivity_dbm: float
    volts: float = 3.0
    bit_rate: float = 250_000.0
    reference_loss_db: float = 40.052
    margin_db: float = 3.0
    duty_cycle: float = 0.0
    frame_bytes: int = 116
    header_bytes: int = 17
    noise_dbm: float | None = None
    cca_dbm: float | None = None
    wake_uj: float | None = None
    fading_m: float | None = None
    frequency_mhz: float | None = None
    max_eirp_dbm: float | None = None
    airtime_limit: float | None = None
    antenna_loss_db: float | None = None
    antenna_ma: float | None = None
    steer_uj: float | None = None
    drift_ppm: float | None = None

    @classmethod
    def key_names(cls) -> list[str]:
        """The keys of a `[radio]` table that describe such a chip."""
        return [each.name for each in fields(cls)]

    @cached_property
    def modulation(self) -> Modulation:
        return Oqpsk(self.bit_rate, self.frame_bytes, self.header_bytes)

    @property
    def has_antenna_costs_or_limits(self) -> bool:
        """Whether it says what its antenna costs or what the law allows, even if that is nothing or everything."""
        stated = self.antenna_loss_db, self.antenna_ma, self.steer_uj, self.max_eirp_dbm, self.airtime_limit
        return any(value is not None for value in stated)

    @property
    def largest_loss_db(self) -> float:
        """The largest loss that its highest level overcomes with no beam, and with its margin to spare."""
        return max(self.levels)[0] - self.sensitivity_dbm - self.margin_db

    def watts(self, milliamperes: float) -> float:
        return milliamperes * self.volts / 1000.0

    def idle_watts(self, listening: float) -> tuple[float, float]:
        """The mean watts that go on listening and on sleeping, if it listens for this share of its idle time."""
        return listening * self.watts(self.receive_ma), (1.0 - listening) * self.watts(self.sleep_ma)

    def receive_cost(self, payload_bytes: int) -> float:
        return self.watts(self.receive_ma) * self.modulation.airtime(payload_bytes)

    def curve(self, payload_bytes: int) -> tuple[Segment, ...]:
        """The price curve, which is a staircase. A level is left out if a stronger one draws no more current."""
        steps: list[Segment] = []
        for dbm, current in sorted(self.levels, key=lambda level: (-level[0], level[1])):
            cost = self.watts(current) * self.modulation.airtime(payload_bytes)
            if not steps or cost < steps[-1].base:
                steps.append(
                    Segment(ratio(dbm - self.sensitivity_dbm - self.margin_db) * LOAD_TOLERANCE, cost, 0.0, dbm)
                )
        return tuple(reversed(steps))


@dataclass(frozen=True, kw_only=True)
class LoraChip(Chip):
    """A chip that sends LoRa. It has no `bit_rate` to set, as that follows from these."""

    spreading_factor: int
    bandwidth_khz: float
    coding_rate: int
    preamble_symbols: int
    capture_db: float

    @classmethod
    def key_names(cls) -> list[str]:
        return [each.name for each in fields(cls) if each.name != "bit_rate"]

    @cached_property
    def modulation(self) -> Modulation:
        return lora.Lora(
            bit_rate=lora.bit_rate(self.spreading_factor, self.bandwidth_khz, self.coding_rate),
            frame_bytes=self.frame_bytes,
            header_bytes=self.header_bytes,
            spreading_factor=self.spreading_factor,
            bandwidth_khz=self.bandwidth_khz,
            coding_rate=self.coding_rate,
            preamble_symbols=self.preamble_symbols,
            lead_db=self.capture_db,
        )


@dataclass(frozen=True)
class FirstOrder:
    """The sensor-network literature's radio: a cost for each bit at both ends, and an amplifier. Idling is free."""

    max_range: float
    electronics_nj: float = 50.0
    free_space_pj: float = 10.0
    multipath_pj: float = 0.0013

    duty_cycle = 0.0
    modulation = Oqpsk(math.inf, MAX_BYTES, 0)
    """Its frames take no time and are never split. They are captured as IEEE 802.15.4's."""

    @classmethod
    def key_names(cls) -> list[str]:
        """The keys of a `[radio]` table that describe such a radio."""
        return [each.name for each in fields(cls)]

    @property
    def distance_law(self) -> TwoSlopes:
        """The law of its amplifier's energy, which stands in for a path loss."""
        return TwoSlopes(self.multipath_pj / self.free_space_pj)

    def idle_watts(self, listening: float) -> tuple[float, float]:
        return 0.0, 0.0

    def receive_cost(self, payload_bytes: int) -> float:
        return 8.0 * payload_bytes * self.electronics_nj * 1e-9

    def curve(self, payload_bytes: int) -> tuple[Segment, ...]:
        limit = float(self.distance_law.loss(np.array(self.max_range))) * LOAD_TOLERANCE
        return (Segment(limit, self.receive_cost(payload_bytes), 8.0 * payload_bytes * self.free_space_pj * 1e-12),)


Hardware = Chip | FirstOrder

PAPER = "paper"
FIRST_ORDER = "first-order"


def hardware_of(model: str) -> type[Hardware]:
    """The class that describes a real radio of this model."""
    if model == FIRST_ORDER:
        return FirstOrder
    return LoraChip if model in LORA_CHIPS else Chip
