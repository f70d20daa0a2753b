"""A real radio in the terms of the packet medium and of node protocols: dBm, bytes and seconds."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from beamcast.phy.arrays import Floats
from beamcast.phy.decibels import LEAST_LOSS, decibels, ratio
from beamcast.phy.radio.beamforming import Aim, Target, axial_loss_db, narrowest_beam, sweep
from beamcast.phy.radio.chips import Chip
from beamcast.phy.radio.mac_costs import MacCosts, OnTime
from beamcast.phy.radio.settings import Radio

SHORTEST_SLEEP = 1_000_000
"""A radio that is off for no more than this many nanoseconds has not powered down, so it pays for no wake-up."""

_FIRST_ORDER_SENSITIVITY_DBM = -50.0
"""Its literature has no dBm. This figure only sets the scale."""
_TOLERANCE_DB = 1e-9


class Transceiver:
    """A node's own data sheet, with what its MAC adds. Sizes are bytes of payload, and costs are joules."""

    def __init__(self, radio: Radio, mac_costs: MacCosts | None, loss_over: Callable[[Floats], Floats]) -> None:
        """`loss_over` gives the channel's path loss for this node's signal, by distance."""
        assert radio.hardware is not None
        self._radio = radio
        self._hardware = radio.hardware
        self._mac_costs = mac_costs
        self._loss_over = loss_over
        self.mac_period = mac_costs.period if mac_costs else 0.0
        """The seconds between a node's chances to send or to be reached under the MAC; 0 if it has one at any time."""
        self.retransmissions = radio.retransmissions
        self.frame_loss = radio.frame_loss
        self.min_beamwidth = radio.min_beamwidth
        self.max_beamwidth = radio.max_beamwidth
        self.receive_beamwidth = radio.receive_beamwidth
        self.sectors = radio.sectors
        chip = radio.hardware if isinstance(radio.hardware, Chip) else None
        self._chip = chip
        self.antenna_costs = radio.antenna_costs
        self.airtime_limit = radio.airtime_limit
        """The share of any hour for which it may send; None if there is no limit."""
        self.max_eirp_dbm = chip.max_eirp_dbm if chip else None
        self.drift_ppm = chip.drift_ppm if chip else None
        if chip:
            self._watts = {float(dbm): chip.watts(current) for dbm, current in sorted(chip.levels)}
            self.sensitivity_dbm = chip.sensitivity_dbm
            self.highest_dbm = radio.legal_dbm(max(self._watts), radio.max_beamwidth)
            """Its highest level, as far as the law allows that in its widest beam."""
            self.margin_db = chip.margin_db
        else:
            self._watts = {}
            self.sensitivity_dbm = _FIRST_ORDER_SENSITIVITY_DBM
            self.highest_dbm = self.sensitivity_dbm + decibels(radio.curve[-1].limit)
            self.margin_db = 0.0
        modulation = radio.hardware.modulation
        self.modulation = modulation
        """The times of its frames, and what it needs in order to decode one."""
        self.frame_bytes = modulation.frame_bytes
        self.header_bytes = modulation.header_bytes
        self.bit_rate = modulation.bit_rate
        self.timer_scale = modulation.timer_scale
        """How many times longer a protocol's timers should be than those that suit IEEE 802.15.4."""
        self.noise_dbm = self.sensitivity_dbm + modulation.noise_db
        if chip and chip.noise_dbm is not None:
            self.noise_dbm = chip.noise_dbm
        self.cca_dbm = self.sensitivity_dbm + modulation.busy_db
        if chip and chip.cca_dbm is not None:
            self.cca_dbm = chip.cca_dbm
        self.wake_joules = (chip.wake_uj or 0.0) * 1e-6 if chip else 0.0
        self.fading_m = chip.fading_m if chip else None
        """The shape of the Nakagami fading of this radio's frames; None if they do not fade."""
        self.levels = tuple(self._watts)
        """The transmit levels in dBm, rising. The first-order radio has none, and takes any up to its highest."""

    def gain_db(self, width: float) -> float:
        """The antenna's gain on the axis of a beam this wide."""
        return -decibels(self._radio.share(width))

    def legal_dbm(self, dbm: float, width: float) -> float:
        """The level at which a frame goes out that asks for this one: turned down, if its beam would pass the EIRP."""
        return self._radio.legal_dbm(dbm, width)

    def _watts_at(self, dbm: float) -> float:
        """What a chip draws while it sends. Turned down between two levels, it draws as much as at a stronger one."""
        watts = self._watts.get(dbm)
        if watts is None:
            watts = min(watts for level, watts in self._watts.items() if level >= dbm)
        return watts

    def level_for(self, dbm: float, width: float | None = None) -> float | None:
        """The cheapest level that is at least this strong, and legal in a beam this wide; or None.

        By default the beam is the radio's widest.
        """
        level = self._cheapest_level(dbm)
        if level is None or self.max_eirp_dbm is None:
            return level
        level = self.legal_dbm(level, self.max_beamwidth if width is None else width)
        return level if level >= dbm - _TOLERANCE_DB else None

    def _cheapest_level(self, dbm: float) -> float | None:
        if not self.levels:
            return min(dbm, self.highest_dbm) if dbm <= self.highest_dbm + _TOLERANCE_DB else None
        enough = (level for level in reversed(self.levels) if level >= dbm - _TOLERANCE_DB)
        return min(enough, key=self._watts.__getitem__, default=None)

    def loss_db(self, metres: float) -> float:
        """What a link of this length loses between two antennas like its own, with no shadowing."""
        loss = self._loss_over(np.array(float(metres)))
        return decibels(max(float(loss), LEAST_LOSS)) + 2.0 * self.antenna_costs.loss_db

    def level_over(self, loss_db: float, width: float = 360.0) -> float:
        """The cheapest level at which a beam overcomes this loss with the radio's margin; else the highest."""
        level = self.level_for(self.sensitivity_dbm + self.margin_db + loss_db - self.gain_db(width), width)
        return self.legal_dbm(self.highest_dbm, width) if level is None else level

    def airtime(self, size: int) -> float:
        """The seconds that all frames of a payload take."""
        return self.modulation.airtime(size)

    def transmit_cost(self, size: int, dbm: float, *, to_one: bool = False, width: float = 360.0) -> float:
        """All that sending a payload takes under the MAC, to several nodes or to one, in a beam this wide."""
        joules = self.transmit_joules(size, dbm)
        if width < 360.0:
            joules += self.modulation.frames(size) * self.antenna_costs.steer_joules
        if self._mac_costs and self._chip:
            joules += self.modulation.frames(size) * self.joules_for(self._mac_costs.frame(to_one=to_one).sender, dbm)
        return joules

    def receive_cost(self, size: int, *, to_one: bool = False, dbm: float | None = None) -> float:
        """All that receiving a payload takes under the MAC.

        An acknowledgement counts at the highest level, unless `dbm` gives the level at which the payload was sent.
        """
        joules = self.receive_joules(size)
        if self._mac_costs and self._chip:
            on_time = self._mac_costs.frame(to_one=to_one).receiver
            ack_dbm = self.highest_dbm if dbm is None else self.ack_dbm(dbm)
            joules += self.modulation.frames(size) * self.joules_for(on_time, ack_dbm)
            if on_time.sending and self.min_beamwidth < 360.0:
                joules += self.modulation.frames(size) * self.antenna_costs.steer_joules
        return joules

    def seconds_sending(self, size: int, *, to_one: bool = False) -> tuple[float, float]:
        """For how long a payload keeps its sender on the air under the MAC, and for how long each of its receivers."""
        if not self._mac_costs:
            return self.airtime(size), 0.0
        frame = self._mac_costs.frame(to_one=to_one)
        frames = self.modulation.frames(size)
        return self.airtime(size) + frames * (frame.sender.sending + frame.gaps), frames * frame.receiver.sending

    def longest_try(self, size: int) -> float:
        """The most seconds that one try of a frame is on the air. A train to one node may be as long as one to all."""
        return max(self.seconds_sending(size, to_one=to_one)[0] for to_one in (True, False))

    @property
    def spare_airtime(self) -> float:
        """The share of any hour that is left for frames, after the MAC's keep-alives."""
        upkeep = self._mac_costs.idling.sending if self._mac_costs else 0.0
        return max((self.airtime_limit or 1.0) - upkeep, 0.0)

    @cached_property
    def idle_cost(self) -> float:
        """The joules of a second with no traffic, under the MAC. Under `csma` it counts sleep, as routers do."""
        sleep_watts = sum(self.idle_watts(0.0))
        if not (self._mac_costs and self._chip):
            return sleep_watts + self.antenna_costs.watts
        idling = self._mac_costs.idling
        asleep = (1.0 - idling.listening - idling.sending) * sleep_watts
        return self.joules_for(idling, self.highest_dbm) + asleep + self.antenna_costs.watts

    def ack_dbm(self, dbm: float) -> float:
        """The level at which it acknowledges a frame that was sent at this one."""
        return next((level for level in self.levels if level >= dbm), self.highest_dbm)

    def frames(self, size: int) -> int:
        """The number of frames that a payload takes."""
        return self.modulation.frames(size)

    def joules_for(self, on_time: OnTime, dbm: float) -> float:
        """What a chip takes for this time awake, if it sends at this level."""
        listening = on_time.listening * self.receive_watts
        return listening + on_time.sending * self._watts_at(dbm) + on_time.wakeups * self.wake_joules

    def transmit_joules(self, size: int, dbm: float) -> float:
        """What sending takes for a payload's airtime alone."""
        if self._chip:
            return self._watts_at(dbm) * self.modulation.airtime(size)
        (price,) = self._hardware.curve(size)
        return price.base + price.slope * ratio(dbm - self.sensitivity_dbm)

    def receive_joules(self, size: int) -> float:
        """What receiving takes for a payload's airtime alone."""
        if self._chip:
            return self._chip.watts(self._chip.receive_ma) * self.modulation.airtime(size)
        return self._hardware.receive_cost(size)

    def transmit_watts(self, dbm: float) -> float:
        """The power that a chip draws while it sends at a level."""
        return self.transmit_joules(1, dbm) / self.modulation.airtime(1)

    @cached_property
    def receive_watts(self) -> float:
        """The power that a chip draws while it listens or receives."""
        return self.receive_joules(1) / self.modulation.airtime(1)

    def idle_watts(self, listening: float) -> tuple[float, float]:
        """The mean watts that go on listening and on sleeping, if it listens for this share of its idle time."""
        return self._hardware.idle_watts(listening)

    def aim(self, targets: Sequence[Target], size: int) -> Aim:
        """The narrowest beam over one or more targets, at the cheapest level that leaves the radio's margin."""
        orientation, width = narrowest_beam(self._radio, targets)
        loss_db = axial_loss_db(self._radio, targets, orientation, width)
        needed = self.sensitivity_dbm + self.margin_db + loss_db - self.gain_db(width)
        level = self.level_for(needed, width)
        dbm = self.legal_dbm(self.highest_dbm, width) if level is None else level
        short_db = needed - dbm if level is None else 0.0
        cost = self.transmit_cost(size, dbm, to_one=len(targets) == 1, width=width)
        return Aim(tuple(each.id for each in targets), orientation, width, dbm, cost, short_db)

    def beams_over(self, targets: Iterable[Target], size: int) -> list[Aim]:
        """Beams that reach all targets between them. A target shares a beam where that is cheaper than its own."""
        groups: list[tuple[list[Target], Aim]] = []
        for target in sorted(targets, key=lambda each: -each.loss_db):
            best = self.aim([target], size)
            least = best.cost
            chosen = len(groups)
            for number, (members, before) in enumerate(groups):
                after = self.aim([*members, target], size)
                if after.short_db <= before.short_db and after.cost - before.cost < least:
                    best = after
                    least = after.cost - before.cost
                    chosen = number
            if chosen == len(groups):
                groups.append(([], best))
            groups[chosen] = [*groups[chosen][0], target], best
        return [beam for _, beam in groups]

    def sweep(self, width: float) -> list[float]:
        """The orientations of the fewest beams of this width that go all round."""
        return [0.0] if width == 360.0 else sweep(self._radio, max(width, self.min_beamwidth))

    def check(self, orientation: float, width: float, dbm: float) -> None:
        """Raises ValueError unless this radio can send so. A level that the law forbids is turned down, not refused."""
        self._radio.check_shape(orientation, width)
        if dbm in self._watts:
            return
        is_turned_down = self.max_eirp_dbm is not None and -math.inf < dbm <= self.highest_dbm
        if self.levels and not is_turned_down:
            levels = ", ".join(f"{level:g}" for level in self.levels)
            raise ValueError(f"this radio has no level of {dbm:g} dBm; it has {levels}")
        if not -math.inf < dbm <= self.highest_dbm + _TOLERANCE_DB:
            raise ValueError(f"this radio cannot send at {dbm:g} dBm; its highest level is {self.highest_dbm:.4g}")
