"""One slot's plan: a tree turned into beams and costs. And what came of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.aiming import aim_in_truth
from beamcast.controller.routing.interface import Network
from beamcast.controller.sessions import Session
from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.battery import DRY_SHARE
from beamcast.phy.channel import Channel
from beamcast.phy.device import Transmission
from beamcast.phy.meter import Activity, Meter
from beamcast.phy.radio import Beam


@dataclass(frozen=True)
class Pause:
    """With real radios: emulated time in which no session sends."""

    start: float
    seconds: float


class Clock(NamedTuple):
    """With real radios: when a slot starts, and how its packets turn into time and energy."""

    meter: Meter
    on: Bools
    start: float
    seconds_per_packet: float


class Plan:
    """Nodes are numbers here."""

    def __init__(
        self,
        number: int,
        channel: Channel,
        network: Network,
        session: Session,
        parents: Ints,
        wanted: float,
        clock: Clock | None = None,
        most: float = np.inf,
    ) -> None:
        """`most` is the volume after which the router wants to be asked again."""
        self.number, self.tick, self.session, self.parents = number, network.tick, session, parents
        self._channel, self._clock = channel, clock
        sectors = self.sectors = aim_in_truth(network, parents)
        fixed = (network.processing_cost + network.receive_cost) * (parents >= 0)
        fixed[session.source] = network.processing_cost[session.source]
        self.cost: Floats = sectors.power + fixed
        """Each node's energy per unit of data, without idling."""
        self.volume = wanted
        """Cut short at the instant when a tree node would run dry."""
        if clock:
            self.volume = min(self.capacity(network.energy, wanted), wanted)
        elif np.count_nonzero(wanted * self.cost > network.energy + DRY_SHARE * network.initial_energy):
            self.volume = self.capacity(network.energy)
        self.hands_over, self.volume = most < self.volume, min(self.volume, most)
        self.start, self.seconds = (clock.start, self.volume * clock.seconds_per_packet) if clock else (0.0, 0.0)

    def capacity(self, energy: Floats, horizon: float = np.inf) -> float:
        """The data that this tree can carry until a node runs dry. Real radios need a horizon, and look no further."""
        if clock := self._clock:
            stretch = clock.start, horizon * clock.seconds_per_packet
            seconds = clock.meter.first_dry(energy, self.activity(horizon), np.array(self.members), *stretch)
            return np.inf if seconds is None else seconds / clock.seconds_per_packet
        paying = self.cost > 0.0
        return float((energy[paying] / self.cost[paying]).min(initial=np.inf))

    def activity(self, volume: float) -> Activity:
        """With real radios, if every frame arrives at the first try."""
        assert self._clock is not None
        sends, receives = self.sectors.width > 0.0, self.parents >= 0
        return Activity(
            self._clock.on, np.where(sends, volume, 0.0), self.sectors.power, np.where(receives, volume, 0.0)
        )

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
        radios, beams = self._channel.world.radios, {}
        for u in sorted(children):
            orientation, width, length, reach, power = rows[u]
            dbm = radios[u].dbm(width, reach) if radios[u].hardware else None
            beams[u] = Beam(ids[u], orientation, width, length, reach, power, tuple(children[u]), dbm)
        return beams


@dataclass
class Outcome:
    energy: Floats
    """Every battery, afterwards."""
    missed: list[int] = field(default_factory=list)
    """Destinations that did not get the data."""
    frames: dict[int, Transmission] = field(default_factory=dict)
    """By sender. A driver may leave them out where none was repeated and nobody observes frames."""
    readings: Floats | None = None
    """With real radios: each node's meter reading."""
