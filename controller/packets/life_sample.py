"""One sped-up run, which is a sample of a whole life: how it is set up, and what is noted of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from beamcast.controller.packets.medium import Medium
from beamcast.controller.packets.slow_timers import TimerWatch
from beamcast.controller.results.result import Result
from beamcast.phy.arrays import Floats
from beamcast.phy.clock import EventQueue, LifeClock, nanoseconds
from beamcast.phy.energy.battery import DRAWN


@dataclass(frozen=True)
class SpeedUp:
    """How one run is sped up."""

    clock: LifeClock
    last_second: float
    """The emulated time at which it stops, if the network is still alive."""
    slow_seconds: float
    """A protocol's timer counts as slow if it is longer than this."""
    read_at: tuple[float, ...] = ()
    """The emulated seconds at which to note what each node has spent."""


class Sample:
    """Notes what a run's result does not hold: its slow timers, and the joules spent by given times."""

    def __init__(self, queue: EventQueue, speed_up: SpeedUp) -> None:
        self.timers = TimerWatch(queue, speed_up.slow_seconds)
        self.spent: list[Floats] = []
        self._read_at = speed_up.read_at

    def follow(self, medium: Medium) -> None:
        """Has the medium's batteries read at the given times."""
        for seconds in self._read_at:
            medium.queue.at(nanoseconds(seconds), self._read, medium)

    def _read(self, medium: Medium) -> None:
        _, meters = medium.radios.read_batteries()
        self.spent.append(meters[:, DRAWN].sum(axis=1))


class TrialRun(NamedTuple):
    """What a trial has found."""

    result: Result
    has_read_energy: bool
    """Whether a node protocol has looked at its battery."""
    sample: Sample


Trial = Callable[[SpeedUp], TrialRun]
"""Makes a run of the same scenario, with no observers and no messages."""
