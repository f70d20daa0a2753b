"""Asks a run's router for trees, and turns them into beams."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from beamcast.controller.result import Ending
from beamcast.controller.routing.aiming import aim, aim_in_truth
from beamcast.controller.routing.decider import Decider, why_no_tree
from beamcast.controller.routing.interface import Network, Request, Tree
from beamcast.controller.routing.topology import Topology
from beamcast.controller.run import Run
from beamcast.controller.sessions import Session
from beamcast.controller.traffic_history import TrafficHistory
from beamcast.phy.arrays import Ints
from beamcast.phy.channel import Channel
from beamcast.phy.radio import Beam


class AimedTree:
    """One session's tree, with a beam for each parent. Nodes are numbers here."""

    def __init__(self, channel: Channel, network: Network, session: Session, parents: Ints) -> None:
        self.network = network
        """The network for which the tree was chosen."""
        self.session = session
        self.parents = parents
        self.sectors = aim_in_truth(network, parents)
        self._channel = channel

    @cached_property
    def members(self) -> list[int]:
        """The nodes of the tree, the source first."""
        return [self.session.source, *np.flatnonzero(self.parents >= 0).tolist()]

    @cached_property
    def beams(self) -> dict[int, Beam]:
        """Each parent's beam."""
        world = self._channel.world
        ids = world.ids
        positions = self._channel.positions(self.network.tick)
        below = np.flatnonzero(self.parents >= 0)
        above = self.parents[below]
        radii = np.zeros(len(ids))
        np.maximum.at(radii, above, np.linalg.norm(positions[below] - positions[above], axis=1))
        children: dict[int, list[str]] = {}
        for parent, child in zip(above.tolist(), below.tolist(), strict=True):
            children.setdefault(parent, []).append(ids[child])

        sectors = self.sectors
        rows = np.array([sectors.orientation, sectors.width, radii, sectors.reach, sectors.power]).T.tolist()
        beams = {}
        for node in sorted(children):
            orientation, width, radius, reach, power = rows[node]
            dbm = world.radios[node].dbm(width, reach)
            beams[node] = Beam(ids[node], orientation, width, radius, reach, power, tuple(children[node]), dbm)
        return beams


class Planner:
    """Gives a router of the controller's the network as it is now, and takes its trees."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._channel = run.ledger.channel
        self._speed_up = run.ledger.life_clock.speed_up
        """Where a life is sped up, each packet stands for so many, and routers are told of them all."""
        self._topology = Topology(self._channel, run.traffic.rate, self._speed_up)
        self._history = TrafficHistory(self._speed_up)
        self.decide: Callable[[Network, Request], Tree | None] = Decider(run.router, self._topology.at_start)
        """Calls the router."""

    def network(self) -> Network:
        """The network as a router sees it now."""
        ledger = self._run.ledger
        return self._topology.network(ledger.tick, ledger.energy, ledger.alive())

    def tree(self, network: Network, session: Session, volume: float, *, divisible: bool = False) -> Tree | Ending:
        """The tree for a session's next data; or the run's ending, if there is none."""
        run = self._run
        kept = self._kept_tree(network, session)
        if kept is not None:
            return Tree(kept)
        history = self._history.current(network, run.schedule.open, run.ledger.drains)
        request = Request(
            session.source, session.destinations, volume * self._speed_up, session.tree, history, divisible
        )
        tree = self.decide(network, request)
        if tree is not None:
            return tree
        source = run.world.ids[session.source]
        detail = f"{run.router.name} found no tree from {source!r} to all destinations of session {session.number}"
        why = self.why_no_tree(network, request)
        return Ending("unreachable", None, f"{detail}: {why}" if why else detail)

    def why_no_tree(self, network: Network, request: Request) -> str | None:
        return why_no_tree(self._run.router, self._channel, network, request)

    def aim(self, network: Network, session: Session, parents: Ints) -> AimedTree:
        return AimedTree(self._channel, network, session, parents)

    def _kept_tree(self, network: Network, session: Session) -> Ints | None:
        """A per-session router's tree, unless a relay is down or motion has torn a beam too wide."""
        parents = session.tree
        if parents is None or not self._run.router.per_session:
            return None
        if np.count_nonzero(parents[~network.alive] >= 0):
            return None
        moves = self._channel.moves or self._channel.placed
        if moves and np.isinf(aim(network, parents).power).any():
            return None
        return parents
