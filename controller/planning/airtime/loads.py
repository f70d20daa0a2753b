"""Works out the share of an hour for which a session's tree keeps each node sending."""

import math

import numpy as np

from beamcast.controller.routing.trees import child_counts
from beamcast.controller.run import Run
from beamcast.controller.traffic.sessions import Session
from beamcast.phy.arrays import Floats, Ints
from beamcast.phy.radio.bands import AIRTIME_WINDOW_S

NEAR = 0.9
"""A relay is spared from this share of its limit on, if another tree can be found. That leaves room for repeats."""
FULL = 1.0 + 1e-9

_GRAIN = 2.0**-44
"""Loads are multiples of this, so that their sums are exact in any order, and a resumed run has the same."""


class Loads:
    """The nodes' limits, and what trees ask of them."""

    def __init__(self, run: Run, *, for_ever: bool = False) -> None:
        """On the packet medium frames can wait, so a short session is spread over an hour, unless it is `for_ever`."""
        world = run.world
        self._world = world
        self._usual_rate = run.traffic.rate / (world.seconds_per_tick or 1.0)
        self._spreads = bool(world.medium) and not for_ever
        self._loses_frames = world.loses_frames
        self._most_tries = 1.0 + world.column("retransmissions").max() if self._loses_frames else 1.0
        limits = [radio.spare_airtime if radio.airtime_limit else math.inf for radio in world.transceivers]
        self.limits: Floats = np.maximum(limits, 1e-12)
        self._seconds: dict[int | None, Floats] = {}
        self._most_seconds: dict[int | None, float] = {}

    def fit(self, loads: Floats, share: float = FULL) -> bool:
        """Whether every node stays within this share of its limit."""
        return not np.count_nonzero(loads > share * self.limits)

    def of_tree(self, session: Session, parents: Ints) -> Floats:
        """Each node's load from one session, with its repeats and acknowledgements."""
        to_several, acks_of_several, to_one, acks_of_one = self._seconds_of(session.bytes)
        counts = child_counts(parents)
        has_one_child = counts == 1
        seconds = np.where(has_one_child, to_one, to_several) * (counts > 0)
        if self._loses_frames:
            for sender in np.flatnonzero(counts).tolist():
                seconds[sender] *= self._tries(sender, np.flatnonzero(parents == sender))
        if self._world.medium:
            seconds += np.where(has_one_child, acks_of_one, acks_of_several)[parents] * (parents >= 0)
        return self._as_loads(session, seconds)

    def of_source(self, session: Session) -> Floats:
        """The loads that any tree of a session has: its source sends each packet once."""
        to_several, _, to_one, _ = self._seconds_of(session.bytes)[:, session.source]
        seconds = np.zeros(len(self.limits))
        seconds[session.source] = min(to_several, to_one)
        return self._as_loads(session, seconds)

    def of_a_relay(self, session: Session) -> float:
        """The most that passing on a session's packets adds to a node's load, if no frame is lost."""
        if session.bytes not in self._most_seconds:
            seconds = self._seconds_of(session.bytes)
            self._most_seconds[session.bytes] = float(seconds[::2].max() + seconds[1::2].max())
        return self._most_seconds[session.bytes] * self._packets_a_second(session)

    def at_worst(self, session: Session) -> float:
        """The most that any tree of a session adds to any node's load."""
        return math.floor(self.of_a_relay(session) * self._most_tries / _GRAIN) * _GRAIN

    def _as_loads(self, session: Session, seconds: Floats) -> Floats:
        return np.asarray(np.floor(seconds * (self._packets_a_second(session) / _GRAIN)) * _GRAIN)

    def _packets_a_second(self, session: Session) -> float:
        rate = self._usual_rate * session.pace
        return min(rate, session.volume / AIRTIME_WINDOW_S) if self._spreads else rate

    def _seconds_of(self, size: int | None) -> Floats:
        """For each sender of a packet: its own time on the air and a child's, with several children, then with one."""
        if size not in self._seconds:
            payload = size or self._world.radios[0].packet_bytes
            rows = [
                (*radio.seconds_sending(payload), *radio.seconds_sending(payload, to_one=True))
                for radio in self._world.transceivers
            ]
            self._seconds[size] = np.array(rows).T.copy()
        return self._seconds[size]

    def _tries(self, sender: int, children: Ints) -> float:
        """How often a frame is sent on average, until each child has it."""
        world = self._world
        if world.medium and len(children) > 1:
            return 1.0
        chances = world.frame_loss(sender, children)
        repeats = range(1, world.radios[sender].retransmissions + 1)
        return 1.0 + sum(1.0 - float(np.prod(1.0 - chances**tries)) for tries in repeats)
