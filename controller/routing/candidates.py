"""The beams worth considering for a node: each set of nodes that some sector covers at the least power."""

from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.interface import Network
from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.geometry import ANGLE_TOLERANCE_DEG


class Candidates(NamedTuple):
    """A table with a row for each beam: the node that forms it, its power, and the nodes that it covers."""

    owner: Ints
    power: Floats
    covers: Bools

    def where(self, chosen: Bools | Ints) -> "Candidates":
        """The rows that a mask or a list of indices picks."""
        return Candidates(self.owner[chosen], self.power[chosen], self.covers[chosen])

    @classmethod
    def joined(cls, parts: "list[Candidates]") -> "Candidates":
        """One table with the rows of all these."""
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def narrowest_power(network: Network, u: int, loss: Floats) -> Floats:
    """The least power with which any beam of `u` can overcome each loss."""
    power = network.beam_power(u, network.min_beamwidth[u], loss)
    if network.unicast_differs:
        power = np.minimum(power, network.beam_power(u, network.min_beamwidth[u], loss, to_one=True))
    return power


def beams_of(network: Network, u: int, targets: Ints, most_power: float = np.inf) -> Candidates:
    """The useful beams of `u` over these targets.

    Where `unicast_differs`, a beam that covers one target has the price of a frame to one. Any other beam has its price
    only with two children or more.
    """
    beams = _sectors_of(network, u, targets, most_power)
    if not network.unicast_differs:
        return beams
    power = network.beam_power(u, network.beam_width(u, np.zeros(len(targets))), network.loss[u, targets], to_one=True)
    to_one = Candidates(np.full(len(targets), u), power, targets[:, None] == np.arange(len(network)))
    possible = np.isfinite(power) & (power <= most_power)
    return Candidates.joined([to_one.where(possible), beams.where(beams.covers.sum(axis=1) > 1)])


def _sectors_of(network: Network, u: int, targets: Ints, most_power: float) -> Candidates:
    """The beams at the price of a frame to several. A sector is fixed by its farthest target, first and last."""
    loss = network.loss[u, targets]
    bearing = network.aimed_bearing[u, targets]
    # A switched beam covers whole sectors, so it ends half a sector past the middle of its last one.
    overhang = 180.0 / network.radios[u].sectors if network.radios and network.radios[u].sectors else 0.0
    # turn[a, b]: counter-clockwise from target a to target b. A target with no bearing is in every sector.
    turn = bearing - bearing[:, None]
    turn = np.nan_to_num(np.where(turn < 0.0, turn + 360.0, turn))
    powers = [np.empty(0)]
    sets = [np.empty((0, len(targets)), bool)]
    for reach in np.unique(loss):
        near = loss <= reach
        edges = np.flatnonzero(near & ~np.isnan(bearing))
        if not len(edges):
            edges = np.flatnonzero(near)[:1]
        width = network.beam_width(u, turn[np.ix_(edges, edges)])
        power = network.beam_power(u, width, reach)
        possible = (width <= network.max_beamwidth[u] + ANGLE_TOLERANCE_DEG) & np.isfinite(power)
        first, last = np.nonzero(possible & (power <= most_power))
        covered = near & (turn[edges[first]] <= width[first, last, None] - overhang)
        needs_reach = covered[:, loss == reach].any(axis=1)
        powers.append(power[first, last][needs_reach])
        sets.append(covered[needs_reach])
    power = np.concatenate(powers)
    covered = np.concatenate(sets)
    order = power.argsort(kind="stable")
    if len(order):
        cheapest_of_each_set = np.unique(np.packbits(covered[order], axis=1), axis=0, return_index=True)[1]
        order = order[np.sort(cheapest_of_each_set)]
    covers = np.zeros((len(order), len(network)), bool)
    covers[:, targets] = covered[order]
    return undominated(Candidates(np.full(len(order), u), power[order], covers))


def undominated(beams: Candidates, *, by_power: bool = True) -> Candidates:
    """The beams that no other outdoes by covering more at no more power. They must be one node's, and all different."""
    return beams.where(is_undominated(beams.covers, beams.power if by_power else np.zeros(len(beams.power))))


def is_undominated(covers: Bools, costs: Floats) -> Bools:
    """For each of these different sets of nodes, whether no other holds it and costs no more."""
    inside = covers.astype(np.float32)
    keep = np.empty(len(costs), bool)
    for start in range(0, len(keep), 512):
        rows = slice(start, start + 512)
        outdone = inside[rows] @ (1.0 - inside.T) == 0.0
        outdone &= costs <= costs[rows, None]
        keep[rows] = outdone.sum(axis=1) == 1
    return keep
