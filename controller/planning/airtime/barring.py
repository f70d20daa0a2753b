"""Networks that leave a router less choice, so that it spares nodes without knowing why."""

from dataclasses import replace

import numpy as np

from beamcast.controller.routing.interface import Network, Request
from beamcast.phy.arrays import Bools, Ints

_MOST_NETWORKS = 8
"""How many networks with spared destinations are kept, each with what routers have derived from it."""


def without_relays(network: Network, request: Request, is_spared: Bools) -> Network:
    """The network in which some nodes cannot relay. Those that are destinations can still be leaves."""
    leaves = request.destinations[is_spared[request.destinations]]
    alive = network.alive & ~is_spared
    alive[leaves] = network.alive[leaves]
    alive[request.source] = network.alive[request.source]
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


def with_only(network: Network, parents: Ints) -> Network:
    """The network that has no links but those of one tree."""
    children = np.flatnonzero(parents >= 0)
    loss = np.full_like(network.loss, np.inf)
    loss[parents[children], children] = network.loss[parents[children], children]
    loss.flags.writeable = False
    return replace(network, loss=loss, cache={})
