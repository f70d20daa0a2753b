"""What every MAC has: a bounded queue at each node, and packets split into frames and joined again.

A MAC is a subclass with a line in `phy.world.MACS`. It is told when a frame is at the head of a node's queue, and
says when that frame has gone.
"""

from abc import ABC, abstractmethod
from collections import deque
from functools import lru_cache
from typing import ClassVar, Protocol

from beamcast.controller.medium.batteries import RECEIVE, TRANSMIT, Battery
from beamcast.controller.medium.propagation import Footprint, Propagation
from beamcast.controller.medium.queue import EventQueue, nanoseconds
from beamcast.controller.medium.tally import Tally
from beamcast.phy.arrays import Floats
from beamcast.phy.transceiver import Transceiver
from beamcast.phy.world import World
from beamcast.protocol.packets import SendOutcome, Transmit


class Transmission:
    """One `transmit`, from the queue until its last frame has gone. Nodes are numbers here."""

    __slots__ = ("attempt", "fragment", "fragments", "heard", "is_ack", "request", "sender", "size", "to", "whole")

    def __init__(self, request: Transmit, sender: int, to: frozenset[int] | None, frame_bytes: int) -> None:
        self.request, self.sender, self.to, self.is_ack = request, sender, to, False
        self.fragments = -(-request.size // frame_bytes) or 1
        self.fragment = self.attempt = 0
        self.size = request.size if self.fragments == 1 else frame_bytes
        """Of the present frame's payload."""
        self.heard: set[int] = set()
        """The nodes that have the present frame and all before it."""
        self.whole: set[int] | None = None
        """The nodes that have all frames before the present one; None for the first."""


class Surroundings(Protocol):
    """What a MAC works with."""

    world: World
    queue: EventQueue
    radios: list[Transceiver]
    batteries: list[Battery]
    propagation: Propagation
    tally: Tally

    def survivors(self, job: Transmission, nodes: list[int]) -> list[int]:
        """Those of a frame's hearers that are on, and that no chance or rule deprives of it."""

    def aired(self, job: Transmission, airtime: int, footprint: Footprint, heard: list[int], lost: list[int]) -> None:
        """A frame has ended. It was `lost` to collisions at some of the nodes that it was for."""

    def arrived(self, job: Transmission, nodes: list[int], footprint: Footprint) -> None: ...
    def confirm(self, job: Transmission, outcome: SendOutcome) -> None: ...


def _prices(radio: Transceiver, size: int, dbm: float) -> tuple[int, float, float, float]:
    """A frame's airtime in nanoseconds and in seconds, and the joules to send it and to receive it."""
    seconds = radio.airtime(size)
    return nanoseconds(seconds), seconds, radio.transmit_cost(size, dbm), radio.receive_cost(size)


class Mac(ABC):
    listens: ClassVar[bool]
    """Whether an idle radio listens or sleeps."""
    weakest_mw: Floats
    """Below this, nothing is ever received at each node."""

    def __init__(self, medium: Surroundings) -> None:
        assert medium.world.medium is not None
        self.medium, self.queue, self._limit = medium, medium.queue, medium.world.medium.queue
        self.waiting: list[deque[Transmission]] = [deque() for _ in medium.radios]
        self.backlog = 0
        self._prices = lru_cache(4096)(_prices)

    @abstractmethod
    def send(self, job: Transmission) -> None:
        """Get the job's present frame on the air, and then call `frame_done`."""

    @abstractmethod
    def silence(self, node: int) -> None:
        """Stop whatever the node's radio is doing, as it has been switched off."""

    def wake(self, node: int) -> None:  # noqa: B027 - a MAC need not have this
        """The node has been switched on again."""

    def joules_overhearing(self) -> Floats | float:
        """What each battery has counted as idle listening, but spent on receiving."""
        return 0.0

    def queued_packets(self) -> set[int]:
        """The ids of those that any node has yet to finish sending."""
        jobs = (job for jobs in self.waiting for job in jobs) if self.backlog else ()
        return {job.request.packet.id for job in jobs if job.request.packet}

    def is_full(self, node: int) -> bool:
        return len(self.waiting[node]) >= self._limit

    def submit(self, job: Transmission) -> None:
        waiting = self.waiting[job.sender]
        if self.is_full(job.sender):
            self.medium.confirm(job, "queue-full")
            return
        waiting.append(job)
        self.backlog += 1
        if len(waiting) == 1:
            self.send(job)

    def switch_off(self, node: int) -> None:
        self.backlog -= len(self.waiting[node])
        self.waiting[node].clear()
        self.silence(node)

    def airtime(self, job: Transmission) -> int:
        return self._prices(self.medium.radios[job.sender], job.size, job.request.dbm)[0]

    def footprint(self, job: Transmission) -> Footprint:
        request = job.request
        return self.medium.propagation.footprint(job.sender, request.orientation, request.width, request.dbm)

    def pay_to_send(self, job: Transmission) -> bool:
        _, seconds, joules, _ = self._prices(self.medium.radios[job.sender], job.size, job.request.dbm)
        return self.medium.batteries[job.sender].pay(TRANSMIT, joules, seconds)

    def pay_to_receive(self, node: int, job: Transmission) -> bool:
        radio = self.medium.radios[node]
        _, seconds, _, joules = self._prices(radio, job.size, radio.highest_dbm)
        return self.medium.batteries[node].pay(RECEIVE, joules, seconds)

    def frame_heard(self, job: Transmission, nodes: list[int], footprint: Footprint) -> None:
        """A repeat is not passed up again, and nor is a packet of which a frame is missing."""
        if job.heard or job.whole is not None:
            nodes = [v for v in nodes if v not in job.heard and (job.whole is None or v in job.whole)]
        job.heard.update(nodes)
        if nodes and job.fragment == job.fragments - 1:
            self.medium.arrived(job, nodes, footprint)

    def frame_done(self, job: Transmission, outcome: SendOutcome) -> None:
        """A frame that fails takes the rest of its packet with it."""
        waiting = self.waiting[job.sender]
        if not waiting or waiting[0] is not job:
            return  # it took the last of the sender's battery
        if outcome == "sent" and job.fragment + 1 < job.fragments:
            most = self.medium.radios[job.sender].frame_bytes
            job.fragment, job.attempt, job.whole, job.heard = job.fragment + 1, 0, job.heard, set()
            job.size = min(job.request.size - job.fragment * most, most)
        else:
            waiting.popleft()
            self.backlog -= 1
            self.medium.confirm(job, outcome)
        if waiting:
            self.send(waiting[0])
