"""Says which destinations no chain of links reaches, and by how many decibels."""

import numpy as np

from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.trees import spanning_tree
from beamcast.phy.channel import Channel
from beamcast.phy.hardware import decibels
from beamcast.text import nodes_named


def cut_off(channel: Channel, network: Network, request: Request) -> str | None:
    """None if links lead to every destination."""
    joined = np.arange(len(network)) == request.source
    frontier = joined.copy()
    while (frontier := np.isfinite(network.loss[frontier]).any(axis=0) & network.alive & ~joined).any():
        joined |= frontier
    if not len(apart := request.destinations[~joined[request.destinations]]):
        return None
    who = f"{nodes_named([network.ids[node] for node in apart])} {'is' if len(apart) == 1 else 'are'} cut off"
    # How many times too weak each sender is, with its narrowest beam. A spanning tree has the least worst link.
    shortfall = channel.matrices(network.tick)[0]
    shortfall /= np.minimum([radio.longest_reach for radio in channel.world.radios], 1e300)[:, None]
    shortfall[:, ~network.alive] = np.inf
    parents = spanning_tree(shortfall, request)
    if parents is None:
        return f"{who}, as the measured links do not lead there"
    v = max(np.flatnonzero(parents >= 0).tolist(), key=lambda v: shortfall[parents[v], v])
    link = f"the link from {network.ids[parents[v]]!r} to {network.ids[v]!r}"
    return f"{who}, for lack of {max(decibels(shortfall[parents[v], v]), 0.1):.1f} dB on {link}"
