"""Multicast requests, listed or random, and which of them are active at a tick."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, count

import numpy as np

from beamcast.phy import streams
from beamcast.phy.arrays import Ints
from beamcast.phy.world import World

ENDLESS = 1e15
"""The volume of a request that never ends. It is finite, so that JSON can hold it."""


@dataclass(frozen=True)
class ListedRequest:
    source: str
    destinations: tuple[str, ...]
    volume: float
    start: int | None = None
    """A tick. Without it, the request starts on the tick after the one before it is done."""


@dataclass(frozen=True)
class Traffic:
    rate: float = 10.0
    """Units of data that a session sends in a tick."""
    volume: tuple[int, int] = (10, 100)
    """The least and greatest volume of a random request."""
    concurrent: int = 1
    """How many random requests run side by side."""
    requests: tuple[ListedRequest, ...] = ()
    """Where any is listed, there are no random ones."""

    @property
    def is_open(self) -> bool:
        """There are no requests but those from outside, so the run waits for them tick after tick."""
        return not (self.requests or self.concurrent)

    def _spans(self) -> Iterator[tuple[int, int]]:
        """Each listed request's first tick, and the tick after its last."""
        end = 0
        for request in self.requests:
            start = end if request.start is None else request.start
            end = start + math.ceil(request.volume / self.rate * (1.0 - 1e-12))
            yield start, end

    def most_at_once(self) -> int:
        changes = sorted(change for start, end in self._spans() for change in ((start, 1), (end, -1)))
        return max(accumulate(step for _, step in changes), default=self.concurrent)

    def last_tick(self) -> float:
        """By its start, every request is done."""
        return max((end for _, end in self._spans()), default=math.inf)


@dataclass(eq=False)
class Session:
    """A request under way. Nodes are numbers here."""

    number: int
    source: int
    destinations: Ints
    volume: float
    start: int | None = None
    sent: float = 0.0
    tree: Ints | None = None
    """The parents that carried its last slot."""

    def __post_init__(self) -> None:
        self.destinations.flags.writeable = False  # routers are handed it

    @property
    def from_outside(self) -> bool:
        """Those count down from -1."""
        return self.number < 0

    @property
    def done(self) -> bool:
        return self.sent >= self.volume * (1.0 - 1e-12)


def group_problem(source: str | None, destinations: tuple[str, ...]) -> str | None:
    if source in destinations:
        return f"the source {source!r} is among its own destinations"
    return "a destination is listed twice" if len(set(destinations)) < len(destinations) else None


def sessions(traffic: Traffic, world: World) -> Iterator[Session]:
    """Every request of a run, in order. Random ones never end, and depend on the seed and size alone."""
    for number, request in enumerate(traffic.requests):
        members = np.array(sorted(world.index[node] for node in request.destinations))
        yield Session(number, world.index[request.source], members, float(request.volume), request.start)
    if traffic.requests:
        return
    size, (least, most) = len(world.ids), traffic.volume
    for number in count():
        draws = streams.uniform(world.seed, "traffic", number, np.arange(size + 3))
        source, group = int(draws[0] * size), 1 + int(draws[1] * (size - 1))
        order = draws[3:].argsort(kind="stable")
        volume = least + int(draws[2] * (most - least + 1))
        yield Session(number, source, np.sort(order[order != source][:group]), float(volume))


class Schedule:
    """Opens sessions as their time comes."""

    def __init__(self, traffic: Traffic, world: World) -> None:
        stream = sessions(traffic, world)
        listed = list(stream) if traffic.requests else []
        self._random = None if listed else stream
        self._concurrent = traffic.concurrent
        self._followers = {s.number - 1: s for s in listed if s.start is None and s.number}
        timed = [s for s in listed if s.start is not None or not s.number]
        self._timed = sorted(timed, key=lambda s: (s.start or 0, s.number), reverse=True)
        self._active: list[Session] = []

    def add(self, session: Session) -> None:
        """One from outside, which starts at once."""
        self._active.append(session)

    def active(self, tick: int) -> list[Session]:
        """The sessions that send in this tick, oldest first."""
        opened = [self._followers.pop(s.number) for s in self._active if s.done and s.number in self._followers]
        self._active = [s for s in self._active if not s.done]
        while self._timed and (self._timed[-1].start or 0) <= tick:
            opened.append(self._timed.pop())
        self._active += sorted(opened, key=lambda s: s.number)
        while self._random is not None and len(self._active) < self._concurrent:
            self._active.append(next(self._random))
        return list(self._active)

    def next_busy(self, tick: int) -> int | None:
        """The first tick from this one on in which a session sends; None if all are done."""
        if self._random is not None or any(not s.done or s.number in self._followers for s in self._active):
            return tick
        return max(tick, self._timed[-1].start or 0) if self._timed else None
