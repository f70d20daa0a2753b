"""Says which destinations no chain of links reaches, and by how many decibels."""

from collections.abc import Sequence

import numpy as np

from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.trees import spanning_tree
from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.channel.links import Channel
from beamcast.phy.decibels import decibels
from beamcast.util.phrases import nodes_named


def cut_off(channel: Channel, at: float, network: Network, request: Request) -> str | None:
    """Explain in a sentence which destinations are cut off `at` a time in ticks. None if links lead to them all."""
    nodes = apart(np.isfinite(network.loss), network.alive, request)
    if not len(nodes):
        return None
    shortfall = channel.matrices(at)[0]
    longest_reach = np.minimum([radio.longest_reach for radio in channel.world.radios], 1e300)
    shortfall /= longest_reach[:, None]
    why = why_apart(network.ids, nodes, shortfall, network.alive, request)
    if all(radio.longest_reach == radio.legal_reach < np.inf for radio in channel.world.radios):
        why += ", within radio.max_eirp_dbm"
    return why


def apart(links: Bools, alive: Bools, request: Request) -> Ints:
    """The destinations that no chain of these links reaches."""
    joined = np.arange(len(alive)) == request.source
    frontier = joined.copy()
    while frontier.any():
        frontier = links[frontier].any(axis=0) & alive & ~joined
        joined |= frontier
    return np.asarray(request.destinations[~joined[request.destinations]])


def why_apart(ids: Sequence[str], nodes: Ints, shortfall: Floats, alive: Bools, request: Request) -> str:
    """A sentence that names these cut-off nodes and the link that is most to blame.

    `shortfall[u, v]` is how many times too weak `u` is for `v`, with its narrowest beam. It is changed in place.
    """
    verb = "is" if len(nodes) == 1 else "are"
    who = f"{nodes_named([ids[node] for node in nodes])} {verb} cut off"
    shortfall[:, ~alive] = np.inf
    parents = spanning_tree(shortfall, request)  # which has the least worst link
    if parents is None:
        return f"{who}, as the measured links do not lead there"
    v = max(np.flatnonzero(parents >= 0).tolist(), key=lambda v: shortfall[parents[v], v])
    link = f"the link from {ids[parents[v]]!r} to {ids[v]!r}"
    lacking_db = max(decibels(shortfall[parents[v], v]), 0.1)
    return f"{who}, for lack of {lacking_db:.1f} dB on {link}"
