"""The longest-lived static tree for omnidirectional antennas, by the paper's Lemma 2.

Only N * N lifetimes are possible, one for each link. A lifetime is feasible if the links that last
that long reach every destination, so a binary search finds the longest.
"""

from bisect import bisect_left

import numpy as np

from beamcast.controller.routing.drains import Drains
from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.trees import pruned, spanning_tree
from beamcast.errors import RouterError
from beamcast.phy.arrays import Ints


def omni_optimal(network: Network, request: Request) -> Ints | None:
    """The longest-lived static tree. Raises RouterError unless every antenna is omnidirectional."""
    for node in np.flatnonzero(network.min_beamwidth < 360.0):
        raise RouterError(
            f"router omni-optimal is for omnidirectional antennas, but node {network.ids[node]!r} has min_beamwidth "
            f"{network.min_beamwidth[node]:g}; add --set radio.min_beamwidth=360, or use --router exact"
        )
    drains = Drains("omni-optimal", network, request)
    everyone = np.arange(len(network))
    power = np.array([network.beam_power(u, 360.0, row) for u, row in enumerate(network.loss)])
    usable = network.alive[:, None] & network.alive & np.isfinite(power)
    with np.errstate(divide="ignore", invalid="ignore"):
        sender_lasts = network.energy[:, None] / drains.of(everyone[:, None], power)
        receiver_lasts = network.energy / drains.leaf
        lasts = np.minimum(sender_lasts, receiver_lasts)
    lifetimes = np.unique(lasts[usable])

    def tree_lasting(lifetime: float) -> Ints | None:
        return spanning_tree(np.where(usable & (lasts >= lifetime), power, np.inf), request)

    feasible = bisect_left(lifetimes, True, key=lambda lifetime: tree_lasting(lifetime) is None)
    parents = tree_lasting(lifetimes[feasible - 1]) if feasible else None
    return None if parents is None else pruned(parents, request)
