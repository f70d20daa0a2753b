"""The `csma` MAC: IEEE 802.15.4's unslotted CSMA/CA, with acknowledgements. Radios always listen."""

import random

import numpy as np

from beamcast.controller.medium.air import LOCK_SINR, Air
from beamcast.controller.medium.batteries import TRANSMIT
from beamcast.controller.medium.mac import Mac, Surroundings, Transmission
from beamcast.controller.medium.propagation import Footprint
from beamcast.controller.medium.queue import FIRST, LAST, Entry, nanoseconds
from beamcast.phy.arrays import Floats
from beamcast.phy.geometry import sector_centres
from beamcast.phy.hardware import Chip
from beamcast.protocol.packets import NANOSECONDS, Transmit

# In symbols of four bits, which take 16 us at 250 kbit/s.
_BACKOFF_UNIT, _CCA, _TURNAROUND, _SHORT_GAP, _LONG_GAP, _ACK, _ACK_WAIT = 20, 8, 12, 12, 40, 22, 54
_EXPONENTS = (3, 4, 5, 5, 5)
"""Of the backoff before each check of the channel."""
_PHY_HEADER_BYTES, _MOST_FOR_SHORT_GAP = 6, 18


class _Radio:
    """One node's state. It has at most one step of its own under way, and one of an acknowledgement."""

    __slots__ = ("ack_step", "awaited", "checks", "free_at", "on_air", "step")

    def __init__(self) -> None:
        self.step: Entry | None = None
        self.ack_step: Entry | None = None
        self.on_air: tuple[int, Footprint] | None = None
        self.awaited: Transmission | None = None
        self.checks = self.free_at = 0


class Csma(Mac):
    listens = True

    def __init__(self, medium: Surroundings) -> None:
        super().__init__(medium)
        world, chip = medium.world, medium.world.radios[0].hardware
        assert isinstance(chip, Chip)
        self._air = Air(medium.radios, chip.bit_rate, world.seed)
        self.weakest_mw = LOCK_SINR * self._air.noise_mw
        self._symbol = max(nanoseconds(4.0 / chip.bit_rate), 1)
        self._short_payload = _MOST_FOR_SHORT_GAP + _PHY_HEADER_BYTES - chip.header_bytes
        self._radios = [_Radio() for _ in medium.radios]
        self._receive_watts = np.array([radio.receive_cost(1) / radio.airtime(1) for radio in medium.radios])
        self._random = random.Random(f"{world.seed} backoff")

    def send(self, job: Transmission) -> None:
        radio = self._radios[job.sender]
        radio.checks = 0
        self._back_off(job, max(self.queue.now, radio.free_at))

    def silence(self, node: int) -> None:
        radio, self._radios[node] = self._radios[node], _Radio()
        self.queue.cancel(radio.step)
        self.queue.cancel(radio.ack_step)
        self._air.deafen(node, self.queue.now)
        if radio.on_air:
            self._air.end(radio.on_air[0], radio.on_air[1].milliwatts, self.queue.now, 0)

    def wake(self, node: int) -> None:
        self._air.listen(node, self.queue.now)

    def joules_overhearing(self) -> Floats:
        return np.asarray(self._air.seconds_receiving() * self._receive_watts)

    # Getting the channel

    def _back_off(self, job: Transmission, start: int) -> None:
        radio = self._radios[job.sender]
        units = self._random.getrandbits(_EXPONENTS[radio.checks])
        radio.step = self.queue.at(start + (units * _BACKOFF_UNIT + _CCA) * self._symbol, self._check_channel, job)

    def _check_channel(self, job: Transmission) -> None:
        radio, now = self._radios[job.sender], self.queue.now
        radio.checks += 1
        if self._air.take_channel(job.sender, now):
            radio.step = self.queue.at(now + _TURNAROUND * self._symbol, self._start, job, LAST)
        elif radio.checks < len(_EXPONENTS):
            self._back_off(job, now)
        else:
            self.frame_done(job, "busy")

    # On the air

    def _start(self, job: Transmission) -> None:
        radio, footprint, now = self._radios[job.sender], self.footprint(job), self.queue.now
        radio.on_air = self._air.start(footprint.milliwatts, now), footprint
        if job.is_ack:
            radio.ack_step = self.queue.at(now + _ACK * self._symbol, self._end_ack, job, FIRST)
        else:
            airtime = self.airtime(job)
            radio.step = self.queue.at(now + airtime, self._end, (job, airtime), FIRST)

    def _take_off_air(self, job: Transmission, airtime: int) -> tuple[Footprint, list[int], list[int]]:
        radio, now = self._radios[job.sender], self.queue.now
        assert radio.on_air is not None
        (serial, footprint), radio.on_air = radio.on_air, None
        heard, lost = self._air.end(serial, footprint.milliwatts, now, airtime)
        if job.to is not None:
            heard, lost = [v for v in heard if v in job.to], [v for v in lost if v in job.to]
        self._air.listen(job.sender, now + _TURNAROUND * self._symbol)
        return footprint, heard, lost

    def _end(self, frame: tuple[Transmission, int]) -> None:
        job, airtime = frame
        footprint, heard, lost = self._take_off_air(job, airtime)
        if not self.pay_to_send(job):
            return
        heard = self.medium.survivors(job, heard)
        self.medium.aired(job, airtime, footprint, heard, lost)
        self.frame_heard(job, heard, footprint)
        if job.to is None or len(job.to) > 1:
            self._sent(job)
            return
        if heard:
            self._acknowledge(heard[0], job)
        if self.waiting[job.sender]:
            radio = self._radios[job.sender]
            radio.awaited = job
            radio.step = self.queue.at(self.queue.now + _ACK_WAIT * self._symbol, self._no_ack, job)

    def _sent(self, job: Transmission) -> None:
        gap = _SHORT_GAP if job.size <= self._short_payload else _LONG_GAP
        self._radios[job.sender].free_at = self.queue.now + gap * self._symbol
        self.frame_done(job, "sent")

    # Acknowledgements

    def _acknowledge(self, node: int, job: Transmission) -> None:
        """With the nearest that this radio has to the frame's width and level, aimed back. So links work both ways."""
        own, request, ids, now = self.medium.radios[node], job.request, self.medium.world.ids, self.queue.now
        width = min(max(request.width, own.min_beamwidth), own.max_beamwidth)
        orientation = self.medium.propagation.bearing(node, job.sender)
        if own.sectors:
            each = 360.0 / own.sectors
            count = max(int(width / each + 1e-9), 1)
            centre = float(sector_centres(np.array(orientation), own.sectors))
            width, orientation = count * each, centre + (count % 2 == 0) * each / 2.0
        dbm = next((level for level in own.levels if level >= request.dbm), own.highest_dbm)
        reply = Transmit(ids[node], request.node, None, None, 0, orientation, width, dbm)
        ack = Transmission(reply, node, frozenset([job.sender]), own.frame_bytes)
        ack.is_ack = True
        radio = self._radios[node]
        self._air.deafen(node, now)
        radio.free_at = max(radio.free_at, now + (2 * _TURNAROUND + _ACK) * self._symbol)
        radio.ack_step = self.queue.at(now + _TURNAROUND * self._symbol, self._start, ack, LAST)

    def _end_ack(self, ack: Transmission) -> None:
        airtime, own = _ACK * self._symbol, self.medium.radios[ack.sender]
        footprint, heard, lost = self._take_off_air(ack, airtime)
        seconds, watts = airtime / NANOSECONDS, own.transmit_cost(1, ack.request.dbm) / own.airtime(1)
        if not self.medium.batteries[ack.sender].pay(TRANSMIT, watts * seconds, seconds):
            return
        heard = self.medium.survivors(ack, heard)
        self.medium.aired(ack, airtime, footprint, heard, lost)
        for radio in (self._radios[v] for v in heard):
            if job := radio.awaited:
                radio.awaited = None
                self.queue.cancel(radio.step)
                self._sent(job)

    def _no_ack(self, job: Transmission) -> None:
        self._radios[job.sender].awaited = None
        if job.attempt < self.medium.world.radios[job.sender].retransmissions:
            job.attempt += 1
            self.send(job)
        else:
            self.frame_done(job, "no-ack")
