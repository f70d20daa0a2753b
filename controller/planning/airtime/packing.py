"""Searches for trees that fit within the limits on airtime side by side, by negotiated congestion.

Each session takes the tree that is cheapest where full nodes are dear. A node that stays among the fullest grows dearer
with each round, until the sessions that have another way give it up. The search minds neither batteries nor the run's
router. It takes the same steps at any rate, so it finds its trees again at the rate at which they are said to fit.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamcast.controller.planning.airtime.loads import FULL, Loads
from beamcast.controller.routing.aiming import aim
from beamcast.controller.routing.cost_models import MacRadio, RepeatRadio, with_repeats
from beamcast.controller.routing.graph import graph_of
from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.priced.search import any_tree, cheapest_tree
from beamcast.controller.traffic.sessions import Session
from beamcast.phy.arrays import Floats, Ints
from beamcast.phy.radio.chips import Segment
from beamcast.phy.radio.settings import Radio
from beamcast.phy.world import World

_ROUNDS = 20
_EFFORT = 2.0
_STEEPNESS = 16
"""A node's cost is its share of its limit to this power, so that the fullest decide."""
_PRICE_RANGE = 1e-6, 1e6
_AMONG_THE_FULLEST = 0.93
"""A node counts among the fullest from this share of the fullest one's on."""


class Booking(NamedTuple):
    """The room that is held for one session, with the tree that takes it if there is one."""

    parents: Ints | None
    loads: Floats


Bookings = dict[Session, Booking]


class Packing:
    """One search. Afterwards `bookings` and `total` are those with which the fullest node is least full."""

    def __init__(self, world: World, network: Network, loads: Loads, taken: Floats, start: Bookings) -> None:
        """`taken` has the loads that cannot move. A session that starts with no tree is given one, if it has any."""
        self._network = replace(network, tick=0)
        self._searched = _priced_in_seconds(with_repeats(self._network, world))
        self._loads = loads
        self._weights = np.ones(len(network))
        self._trial = {
            session: Booking(None, loads.of_source(session)) if booking.parents is None else booking
            for session, booking in start.items()
        }
        self._trial_total: Floats = sum((booking.loads for booking in self._trial.values()), taken)
        for session, booking in start.items():
            if booking.parents is None:
                self._move(session, 0)
        self.bookings = dict(self._trial)
        self.total = self._trial_total
        self._negotiate()

    @property
    def fits(self) -> bool:
        return self._loads.fit(self.total)

    def _negotiate(self) -> None:
        limits = self._loads.limits
        least = (self.total / limits).max()
        for attempt in range(1, _ROUNDS + 1):
            for session, booking in self._trial.items():
                if least <= FULL:
                    return
                if booking.parents is None or not booking.loads[self._fullest()].any():
                    continue
                self._move(session, attempt)
                fullness = (self._trial_total / limits).max()
                if fullness < least:
                    least = fullness
                    self.bookings = dict(self._trial)
                    self.total = self._trial_total
            self._weights[self._fullest()] *= 2.0

    def _fullest(self) -> Ints:
        shares = self._trial_total / self._loads.limits
        return np.flatnonzero(shares >= _AMONG_THE_FULLEST * shares.max())

    def _move(self, session: Session, attempt: int) -> None:
        """Gives a session the cheapest tree beside the others."""
        before = self._trial[session]
        others = self._trial_total - before.loads
        request = Request(session.source, session.destinations, 1.0, before.parents)
        parents = cheapest_tree(self._searched, request, self._prices(session, others), _EFFORT, attempt)
        if parents is None or np.isinf(aim(self._network, parents).power).any():
            parents = any_tree(self._network, request) if before.parents is None else None
        if parents is None:
            self._trial[session] = before if before.parents is not None else Booking(None, 0.0 * others)
        else:
            self._trial[session] = Booking(parents, self._loads.of_tree(session, parents))
        self._trial_total = others + self._trial[session].loads

    def _prices(self, session: Session, others: Floats) -> Floats:
        """What each node's cost would rise by, if it passed on this session's packets."""
        limits = self._loads.limits * ((self._trial_total / self._loads.limits).max() or 1.0)
        without = others / limits
        with_it = (others + self._loads.of_a_relay(session)) / limits
        rise = with_it**_STEEPNESS - without**_STEEPNESS
        return np.asarray(np.clip(self._weights * rise, *_PRICE_RANGE))


def _priced_in_seconds(network: Network) -> Network:
    """The network in which a beam costs its time on the air, at any level, and nothing else costs anything."""
    free = np.zeros(len(network))
    timed = replace(network, processing_cost=free, receive_cost=free, cache=network.cache.setdefault("in seconds", {}))
    graph_of(timed, _in_seconds).nodes["ack_cost"] = 0.0
    return timed


def _in_seconds(radio: Radio) -> list[Segment]:
    """A price curve of the seconds for which a usual packet keeps a radio sending."""
    if isinstance(radio, RepeatRadio):
        (each_try,) = _in_seconds(radio.plain)
        return [Segment(math.inf, 0.0, each_try.base / radio.share(radio.max_beamwidth))]
    assert radio.hardware is not None
    seconds = radio.hardware.modulation.airtime(radio.packet_bytes)
    if isinstance(radio, MacRadio):
        seconds, _ = radio.transceiver.seconds_sending(radio.packet_bytes, to_one=radio.to_one)
    return [Segment(radio.curve[-1].limit, seconds, 0.0)]
