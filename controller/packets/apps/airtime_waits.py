"""Tells a live run's user, and the senders of real traffic, when a node has to wait for airtime."""

from typing import NamedTuple

from beamcast.controller.packets.medium import Medium
from beamcast.controller.results.events import Notice, Observers
from beamcast.phy.clock import NANOSECONDS, nanoseconds
from beamcast.util.phrases import counted, duration, percent

_LOOK_EVERY = nanoseconds(1.0)
_LONG_WAIT = nanoseconds(5.0)
_NOTICE_EVERY = nanoseconds(600.0)
"""The least time between two notices about one node."""


class _Wait(NamedTuple):
    """One node's wait for airtime."""

    until: int
    words: str


class AirtimeWaits:
    """Finds the queued packets that `radio.airtime_limit` holds up for long. Looking changes nothing in the run."""

    def __init__(self, medium: Medium, observers: Observers) -> None:
        self.held_up: dict[int, str] = {}
        """What each such packet waits for, by its id, as words to follow "Waiting for"."""
        self._medium = medium
        self._observers = observers
        self._budgets = medium.radios.airtime_budgets
        self._next_look = 0
        self._waits: dict[int, _Wait] = {}
        """Each node's latest long wait, whose words stay the same while it lasts."""
        self._next_notice: dict[int, int] = {}

    def look(self) -> None:
        """Brings `held_up` up to date once in an emulated second, if any packet has come from outside."""
        medium = self._medium
        now = medium.queue.now
        if not (self._budgets and medium.deliveries.outside) or now < self._next_look:
            return
        self._next_look = now + _LOOK_EVERY
        waits: dict[int, str | None] = {}
        self.held_up = {}
        for frame in medium.mac.queued():
            if frame.sender not in waits:
                waits[frame.sender] = self._wait_of(frame.sender, frame.size)
            words = waits[frame.sender]
            if words:
                self.held_up |= {packet.id: words for packet in frame.payload.packets}

    def why_never(self, node: int, size: int) -> str | None:
        """Why no hour has room for a frame of a payload of this size from a node; None if one has."""
        budget = self._budgets.get(node)
        if budget is None:
            return None
        size = min(size, self._medium.world.transceivers[node].frame_bytes)
        airtime = self._airtime(node, size)
        if airtime <= budget.most:
            return None
        return (
            f"a frame of {counted(size, 'byte')} can take {duration(airtime / NANOSECONDS)}, and radio.airtime_limit "
            f"leaves node {self._medium.world.ids[node]!r} {duration(budget.most / NANOSECONDS)} in an hour"
        )

    def _airtime(self, node: int, size: int) -> int:
        """The most nanoseconds that one try of a frame takes under the run's MAC."""
        return nanoseconds(self._medium.world.transceivers[node].longest_try(size))

    def _wait_of(self, node: int, size: int) -> str | None:
        """Words for a node's wait to send a frame of this size; None if that is short. A new one gets a notice."""
        budget = self._budgets.get(node)
        now = self._medium.queue.now
        if budget is None or self._medium.radios.is_sending(node):
            return None
        turn = budget.next_turn(now, self._airtime(node, size))
        if turn is None or turn < now + _LONG_WAIT:
            return None
        if node in self._waits and now < self._waits[node].until:
            return self._waits[node].words
        name = self._medium.world.ids[node]
        limit = percent(self._medium.world.transceivers[node].airtime_limit or 1.0)
        used = f"has used its radio.airtime_limit, {limit} of an hour"
        wait = duration((turn - now) / NANOSECONDS)
        if now >= self._next_notice.get(node, 0):
            self._next_notice[node] = now + _NOTICE_EVERY
            self._observers.emit(Notice(f"Node {name!r} {used}. Its frames wait for {wait} of emulated time."))
        self._waits[node] = _Wait(turn, f"node {name!r} to get airtime again, in {wait} of emulated time: it {used}")
        return self._waits[node].words
