"""The beams worth considering for a node: each set of nodes that some sector covers at the least power."""

from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.interface import Network
from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.geometry import ANGLE_TOLERANCE_DEG


class Candidates(NamedTuple):
    """A row for each beam."""

    owner: Ints
    power: Floats
    covers: Bools

    def where(self, chosen: Bools | Ints) -> "Candidates":
        return Candidates(self.owner[chosen], self.power[chosen], self.covers[chosen])

    @classmethod
    def joined(cls, parts: "list[Candidates]") -> "Candidates":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def narrowest_power(network: Network, u: int, loss: Floats) -> Floats:
    """No beam of `u` that overcomes this loss can take less."""
    return network.beam_power(u, network.min_beamwidth[u], loss)


def beams_of(network: Network, u: int, targets: Ints, most_power: float = np.inf) -> Candidates:
    """Over these targets. A sector is fixed by its farthest target, its first one and its last one."""
    loss, bearing = network.loss[u, targets], network.aimed_bearing[u, targets]
    # A switched beam covers whole sectors, so it ends half a sector past the middle of its last one.
    overhang = 180.0 / network.radios[u].sectors if network.radios and network.radios[u].sectors else 0.0
    # turn[a, b]: counter-clockwise from target a to target b. A target with no bearing is in every sector.
    turn = bearing - bearing[:, None]
    turn = np.nan_to_num(np.where(turn < 0.0, turn + 360.0, turn))
    powers, sets = [np.empty(0)], [np.empty((0, len(targets)), bool)]
    for reach in np.unique(loss):
        near = loss <= reach
        edges = np.flatnonzero(near & ~np.isnan(bearing))
        edges = edges if len(edges) else np.flatnonzero(near)[:1]
        width = network.beam_width(u, turn[np.ix_(edges, edges)])
        power = network.beam_power(u, width, reach)
        possible = (width <= network.max_beamwidth[u] + ANGLE_TOLERANCE_DEG) & np.isfinite(power)
        first, last = np.nonzero(possible & (power <= most_power))
        covered = near & (turn[edges[first]] <= width[first, last, None] - overhang)
        needs_reach = covered[:, loss == reach].any(axis=1)
        powers.append(power[first, last][needs_reach])
        sets.append(covered[needs_reach])
    power, covered = np.concatenate(powers), np.concatenate(sets)
    order = power.argsort(kind="stable")
    if len(order):
        order = order[np.sort(np.unique(np.packbits(covered[order], axis=1), axis=0, return_index=True)[1])]
    covers = np.zeros((len(order), len(network)), bool)
    covers[:, targets] = covered[order]
    return undominated(Candidates(np.full(len(order), u), power[order], covers))


def undominated(beams: Candidates, *, by_power: bool = True) -> Candidates:
    """Of one node's beams, all different, those that no other outdoes: covering more, at no more power."""
    inside, keep = beams.covers.astype(np.float32), np.empty(len(beams.power), bool)
    for start in range(0, len(keep), 512):
        rows = slice(start, start + 512)
        outdone = inside[rows] @ (1.0 - inside.T) == 0.0
        if by_power:
            outdone &= beams.power <= beams.power[rows, None]
        keep[rows] = outdone.sum(axis=1) == 1
    return beams.where(keep)
