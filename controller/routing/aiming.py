"""From a tree to the sector beam of each of its nodes."""

from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.graph import NONE, Graph, clear, graph_of, link, sector_over
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.jit import kernel
from beamcast.phy.arrays import Floats, Ints


class Sectors(NamedTuple):
    """Arrays in node order, all 0 for a node with no child."""

    orientation: Floats
    width: Floats
    reach: Floats
    """The largest loss to a child."""
    power: Floats
    """Infinite for a beam that is too wide or uses a missing link."""


def aim(network: Network, parents: Ints) -> Sectors:
    """Each parent's smallest arc over its children, widened evenly to its `min_beamwidth`."""
    out = np.empty((4, len(parents)))
    _aim(graph_of(network), parents, out)
    return Sectors(out[0], out[1], out[2], out[3])


@kernel
def _aim(graph: Graph, parents: Ints, out: Floats) -> None:
    clear(graph)
    for v in range(len(parents)):
        if parents[v] != NONE:
            link(graph, parents[v], v)
    for u in range(len(parents)):
        edge, out[1, u], out[2, u], out[3, u] = sector_over(graph, u, NONE, NONE)
        out[0, u] = (edge + out[1, u] / 2.0 + 360.0) % 360.0
