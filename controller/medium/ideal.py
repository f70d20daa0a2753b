"""The `ideal` MAC: frames take their airtime and never collide, and a radio sleeps but for those that are for it."""

from beamcast.controller.medium.mac import Mac, Surroundings, Transmission
from beamcast.controller.medium.propagation import Footprint
from beamcast.controller.medium.queue import FIRST, Entry


class Ideal(Mac):
    listens = False

    def __init__(self, medium: Surroundings) -> None:
        super().__init__(medium)
        self.weakest_mw = medium.propagation.sensitivity_mw
        self._under_way: list[Entry | None] = [None] * len(medium.radios)

    def send(self, job: Transmission) -> None:
        airtime = self.airtime(job)
        frame = job, airtime, self.footprint(job)
        self._under_way[job.sender] = self.queue.at(self.queue.now + airtime, self._end, frame, FIRST)

    def silence(self, node: int) -> None:
        self.queue.cancel(self._under_way[node])

    def _end(self, frame: tuple[Transmission, int, Footprint]) -> None:
        job, airtime, footprint = frame
        if not self.pay_to_send(job):
            return
        meant = footprint.audible if job.to is None else [v for v in footprint.audible if v in job.to]
        heard = [v for v in self.medium.survivors(job, meant) if self.pay_to_receive(v, job)]
        self.medium.aired(job, airtime, footprint, heard, [])
        self.frame_heard(job, heard, footprint)
        self.frame_done(job, "sent")
