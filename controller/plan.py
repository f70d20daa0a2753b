"""One slot's plan: a tree turned into beams and costs. And what came of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from beamcast.controller.routing.aiming import Sectors, aim
from beamcast.controller.routing.interface import Network
from beamcast.controller.sessions import Session
from beamcast.phy.antenna import reach_needed
from beamcast.phy.arrays import Floats, Ints
from beamcast.phy.battery import DRY_SHARE
from beamcast.phy.channel import Channel
from beamcast.phy.device import Transmission
from beamcast.phy.radio import Beam


class Plan:
    """Nodes are numbers here."""

    def __init__(
        self, number: int, channel: Channel, network: Network, session: Session, parents: Ints, wanted: float
    ) -> None:
        self.number, self.tick, self.session, self.parents = number, network.tick, session, parents
        self._channel = channel
        self.sectors = aim(network, parents)
        if channel.world.patterns:
            _raise_for_patterns(self.sectors, channel.world.patterns, network, parents)
        fixed = (network.processing_cost + network.receive_cost) * (parents >= 0)
        fixed[session.source] = network.processing_cost[session.source]
        self.cost: Floats = self.sectors.power + fixed
        """Each node's energy per unit of data."""
        self.volume = wanted
        """Cut short at the instant when a tree node would run dry."""
        if np.count_nonzero(wanted * self.cost > network.energy + DRY_SHARE * network.initial_energy):
            self.volume = self.capacity(network.energy)

    def capacity(self, energy: Floats) -> float:
        """The data that this tree can carry until a node runs dry."""
        paying = self.cost > 0.0
        return float((energy[paying] / self.cost[paying]).min(initial=np.inf))

    @cached_property
    def members(self) -> list[int]:
        """The nodes of the tree, the source first."""
        return [self.session.source, *np.flatnonzero(self.parents >= 0).tolist()]

    @cached_property
    def beams(self) -> dict[int, Beam]:
        ids, positions = self._channel.world.ids, self._channel.positions(self.tick)
        below = np.flatnonzero(self.parents >= 0)
        above = self.parents[below]
        radius = np.zeros(len(ids))
        np.maximum.at(radius, above, np.linalg.norm(positions[below] - positions[above], axis=1))
        children: dict[int, list[str]] = {}
        for parent, child in zip(above.tolist(), below.tolist(), strict=True):
            children.setdefault(parent, []).append(ids[child])
        sectors = self.sectors
        rows = np.array([sectors.orientation, sectors.width, radius, sectors.reach, sectors.power]).T.tolist()
        return {u: Beam(ids[u], *rows[u], children=tuple(children[u])) for u in sorted(children)}  # type: ignore[misc]


def _raise_for_patterns(sectors: Sectors, patterns: dict[str, Ints], network: Network, parents: Ints) -> None:
    """A real antenna is weaker off its axis, so the power goes up until every child is reached."""
    for pattern, owners in patterns.items():
        v = np.flatnonzero(np.isin(parents, owners))
        u = parents[v]
        link = network.bearing[u, v], network.loss[u, v]
        np.maximum.at(sectors.reach, u, reach_needed(pattern, sectors.width[u], sectors.orientation[u], *link))
        sectors.power[u] = np.maximum(sectors.power[u], sectors.width[u] / 360.0 * sectors.reach[u])


@dataclass
class Outcome:
    energy: Floats
    """Every battery, afterwards."""
    missed: list[int] = field(default_factory=list)
    """Destinations that did not get the data."""
    frames: dict[int, Transmission] = field(default_factory=dict)
    """By sender. A driver may leave them out where none was repeated and nobody observes frames."""
