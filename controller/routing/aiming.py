"""From a tree to the sector beam of each of its nodes."""

from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.graph import NONE, Graph, clear, graph_of, link, sector_over
from beamcast.controller.routing.interface import Network
from beamcast.jit import kernel
from beamcast.phy.antenna import reach_needed
from beamcast.phy.arrays import Floats, Ints
from beamcast.phy.geometry import ANGLE_TOLERANCE_DEG


class Sectors(NamedTuple):
    """Arrays in node order, all 0 for a node with no child."""

    orientation: Floats
    width: Floats
    reach: Floats
    """The largest loss to a child."""
    power: Floats
    """Infinite for a beam that is too wide, needs more power than the radio has, or uses a missing link."""


def aim(network: Network, parents: Ints) -> Sectors:
    """Each parent's smallest arc over its children, widened evenly to its `min_beamwidth`."""
    out = np.empty((4, len(parents)))
    _aim(graph_of(network), parents, out)
    sectors = Sectors(out[0], out[1], out[2], out[3])
    if network.radios:
        _as_radios_form_them(network, parents, sectors)
    return sectors


def aim_in_truth(network: Network, parents: Ints) -> Sectors:
    """As the nodes are charged. With the paper's radio, routers plan with ideal sectors whatever the antenna is."""
    sectors = aim(network, parents)
    if network.patterns and not network.radios:
        _raise_for_patterns(network, parents, sectors)
        np.maximum(sectors.power, sectors.width / 360.0 * sectors.reach, out=sectors.power)
    return sectors


def _as_radios_form_them(network: Network, parents: Ints, sectors: Sectors) -> None:
    """The kernel gives the arcs. This gives the true widths and prices, by the arithmetic that the nodes use."""
    senders = np.flatnonzero(sectors.width).tolist()
    for u in senders:
        radio = network.radios[u]
        if radio.sectors or radio.antenna != "sector":
            sectors.width[u] = network.beam_width(u, sectors.width[u])
        if radio.sectors:  # padded to its least width, the arc may lie half a sector off
            each, half = 360.0 / radio.sectors, (sectors.width[u] - 360.0 / radio.sectors) / 2.0
            sectors.orientation[u] = (round((sectors.orientation[u] - half) / each) * each + half) % 360.0
    _raise_for_patterns(network, parents, sectors)
    widths, reaches = sectors.width.tolist(), sectors.reach.tolist()
    for u in senders:
        radio = network.radios[u]
        too_wide = widths[u] > radio.max_beamwidth + ANGLE_TOLERANCE_DEG
        sectors.power[u] = np.inf if too_wide else radio.power(widths[u], reaches[u])


def _raise_for_patterns(network: Network, parents: Ints, sectors: Sectors) -> None:
    """A shaped antenna is weaker off its axis, so its reach goes up until every child hears."""
    for antenna, owners in network.patterns.items():
        v = np.flatnonzero(np.isin(parents, owners))
        u = parents[v]
        link = network.bearing[u, v], network.loss[u, v]
        np.maximum.at(sectors.reach, u, reach_needed(antenna, sectors.width[u], sectors.orientation[u], *link))


@kernel
def _aim(graph: Graph, parents: Ints, out: Floats) -> None:
    clear(graph)
    for v in range(len(parents)):
        if parents[v] != NONE:
            link(graph, parents[v], v)
    for u in range(len(parents)):
        edge, out[1, u], out[2, u], out[3, u] = sector_over(graph, u, NONE, NONE)
        out[0, u] = (edge + out[1, u] / 2.0 + 360.0) % 360.0
