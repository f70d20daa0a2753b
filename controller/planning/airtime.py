"""Keeps the controller's trees within each node's limit on airtime.

A node's load is the share of an hour for which the open sessions' trees keep it sending. No router needs to know of
that: one whose tree would take a relay near its limit is asked again, on a network in which full nodes cannot relay.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from beamcast.controller.routing.aiming import aim
from beamcast.controller.routing.interface import Network, Request, Tree
from beamcast.controller.routing.trees import child_counts
from beamcast.controller.run import Run
from beamcast.controller.traffic.sessions import Session
from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.radio.bands import AIRTIME_WINDOW_S
from beamcast.util.phrases import percent, rounded_up

_NEAR = 0.9
"""A relay is spared from this share of its limit on, if another tree can be found. That leaves room for repeats."""
_FULL = 1.0 + 1e-9
_MOST_NETWORKS = 8
"""How many networks with spared nodes are kept, each with what routers have derived from it."""

Decide = Callable[[Network, Request], Tree | None]


class AirtimeLoads:
    """Works out what trees ask of the nodes' airtime, and has a router spare those that are near their limits."""

    def __init__(self, run: Run) -> None:
        world = run.world
        self._run = run
        self._world = world
        self._radios = world.transceivers
        limits = [radio.spare_airtime if radio.airtime_limit else math.inf for radio in self._radios]
        self._limits = np.maximum(limits, 1e-12)
        self._known: dict[Session, tuple[Ints | None, Floats]] = {}
        """Each open session's latest tree, with its loads."""

    def decide(self, decide: Decide, network: Network, request: Request, session: Session) -> Tree | None:
        """A tree that fits beside those of the other sessions; None if the router finds none."""
        tree = decide(network, request)
        if tree is None:
            return None
        others = self._loads_beside(session)
        lately = self._run.ledger.recent_airtime
        own = self._loads(session, tree.parents)
        is_relay = child_counts(tree.parents) > 0
        is_relay[request.source] = False
        is_near = np.maximum(others + own, lately) > _NEAR * self._limits
        if not (is_near & is_relay).any() and self._fits(others + own):
            return tree
        as_relays = others + self._load_of_a_relay(session)
        for is_spared in (np.maximum(as_relays, lately) > _NEAR * self._limits, as_relays > _FULL * self._limits):
            sparing = decide(_without_relays(network, request, is_spared), request) if is_spared.any() else None
            if sparing is not None and self._fits(others + self._loads(session, sparing.parents)):
                return sparing
        if self._fits(others + own):
            return tree
        return self._previous(network, request, session, others)

    def _previous(self, network: Network, request: Request, session: Session, others: Floats) -> Tree | None:
        """The session's last tree, if that can still be used and still fits."""
        parents = request.previous
        if parents is None or (parents[request.destinations] < 0).any() or (parents[~network.alive] >= 0).any():
            return None
        if np.isinf(aim(network, parents).power).any() or not self._fits(others + self._loads(session, parents)):
            return None
        return Tree(parents)

    def why_not(self, decide: Decide, network: Network, request: Request, session: Session) -> str | None:
        """Says which node the traffic would take past its limit, and what would fit. None if airtime is not why."""
        loads = np.zeros(len(network))
        for each in dict.fromkeys([session, *self._sending()]):
            own = Request(each.source, each.destinations, request.volume)
            tree = decide(network, request if each is session else own)
            if tree is None and each is session:
                return None
            loads += self._loads(each, None if tree is None else tree.parents, for_ever=True)
        node = int((loads / self._limits).argmax())
        slower = max(loads[node] / self._limits[node], 1.0)
        limit = percent(self._radios[node].airtime_limit or 1.0)
        return (
            f"node {self._world.ids[node]!r} would send for {percent(loads[node])} of the time, and its "
            f"radio.airtime_limit is {limit}; {self._what_would_fit(slower)}"
        )

    def _what_would_fit(self, slower: float) -> str:
        traffic = self._run.traffic
        if any(request.rate for request in traffic.requests):
            return f"it would fit if every request's `every` were {rounded_up(slower):g} times as long"
        every = rounded_up(slower * (self._world.seconds_per_tick or 1.0) / traffic.rate)
        return f"--every {every:g} would fit, which is {AIRTIME_WINDOW_S / every:,.3g} packets an hour"

    def _fits(self, loads: Floats) -> bool:
        return bool((loads <= _FULL * self._limits).all())

    def _sending(self) -> list[Session]:
        alive = self._run.ledger.alive()
        return [each for each in self._run.schedule.open if len(each.destinations) and alive[each.source]]

    def _loads_beside(self, session: Session) -> Floats:
        """The loads of all other sessions, on their latest trees."""
        known = {}
        for each in self._sending():
            entry = self._known.get(each)
            is_current = entry is not None and entry[0] is each.tree
            known[each] = entry if entry and is_current else (each.tree, self._loads(each, each.tree))
        self._known = known
        return sum((loads for each, (_, loads) in known.items() if each is not session), np.zeros(len(self._limits)))

    def _packets_a_second(self, session: Session, *, for_ever: bool = False) -> float:
        """A session's rate over an hour. A short one has less, but only on the packet medium, where frames can wait."""
        rate = self._run.traffic.rate * session.pace / (self._world.seconds_per_tick or 1.0)
        return min(rate, session.volume / AIRTIME_WINDOW_S) if self._world.medium and not for_ever else rate

    def _loads(self, session: Session, parents: Ints | None, *, for_ever: bool = False) -> Floats:
        """Each node's load from one session. With no tree, only its source sends."""
        size = session.bytes or self._world.radios[0].packet_bytes
        seconds = np.zeros(len(self._limits))
        if parents is None:
            seconds[session.source] = self._radios[session.source].airtime(size)
        else:
            for sender in np.unique(parents[parents >= 0]).tolist():
                children = np.flatnonzero(parents == sender)
                sending, acknowledging = self._radios[sender].seconds_sending(size, to_one=len(children) == 1)
                seconds[sender] += sending * self._tries(sender, children)
                seconds[children] += acknowledging
        return seconds * self._packets_a_second(session, for_ever=for_ever)

    def _tries(self, sender: int, children: Ints) -> float:
        """How often a frame is sent on average, until each child has it."""
        world = self._world
        if not world.loses_frames or (world.medium and len(children) > 1):
            return 1.0
        chances = world.frame_loss(sender, children)
        repeats = range(1, world.radios[sender].retransmissions + 1)
        return 1.0 + sum(1.0 - float(np.prod(1.0 - chances**tries)) for tries in repeats)

    def _load_of_a_relay(self, session: Session) -> float:
        """The most that passing on a session's packets adds to a node's load, if no frame is lost."""
        size = session.bytes or self._world.radios[0].packet_bytes
        sending, acknowledging = zip(
            *(self._radios[0].seconds_sending(size, to_one=to_one) for to_one in (True, False)), strict=True
        )
        return float(max(sending) + max(acknowledging)) * self._packets_a_second(session)


def _without_relays(network: Network, request: Request, is_spared: Bools) -> Network:
    """The network in which some nodes cannot relay. Those that are destinations can still be leaves."""
    is_spared = is_spared.copy()
    is_spared[request.source] = False
    leaves = request.destinations[is_spared[request.destinations]]
    alive = network.alive & ~is_spared
    alive[leaves] = network.alive[leaves]
    alive.flags.writeable = False
    if not len(leaves):
        return replace(network, alive=alive)
    kept = network.cache.setdefault("with leaves", {})
    key = leaves.tobytes()
    if key not in kept:
        if len(kept) >= _MOST_NETWORKS:
            del kept[next(iter(kept))]
        loss = network.loss.copy()
        loss[leaves] = np.inf
        loss.flags.writeable = False
        kept[key] = {"loss": loss, "cache": {}}
    return replace(network, alive=alive, **kept[key])
