"""Helpers on trees, for routers that are written in numpy."""

import numpy as np

from beamcast.controller.routing.interface import Network, Request
from beamcast.phy.arrays import Bools, Floats, Ints


def fixed_costs(network: Network, request: Request) -> Floats:
    """What each node would pay per unit of data just for being on the tree, as one of several children."""
    receives = np.arange(len(network)) != request.source
    return np.asarray(network.processing_cost + network.receive_cost * receives)


def wanted_nodes(network: Network, request: Request) -> Bools:
    """A mask of the source and the destinations."""
    return np.isin(np.arange(len(network)), [request.source, *request.destinations])


def child_counts(parents: Ints) -> Ints:
    """The number of each node's children."""
    return np.bincount(parents[parents >= 0], minlength=len(parents))


def joined_part(parents: Ints, source: int) -> Ints:
    """The parents without the nodes from which they do not lead to the source."""
    joined = np.arange(len(parents)) == source
    frontier = joined
    while frontier.any():
        frontier = (parents >= 0) & frontier[parents] & ~joined
        joined = joined | frontier
    return np.where(joined, parents, -1)


def spanning_tree(weights: Floats, request: Request) -> Ints | None:
    """Prim's tree over the finite weights, grown until it holds every destination; None if it cannot."""
    parents = np.full(len(weights), -1)
    outside = np.arange(len(weights)) != request.source
    nearest = np.full(len(weights), request.source)
    least = weights[request.source].copy()
    while outside[request.destinations].any():
        v = int(np.where(outside, least, np.inf).argmin())
        if not outside[v] or least[v] == np.inf:
            return None
        parents[v] = nearest[v]
        outside[v] = False
        nearer = weights[v] < least
        nearest[nearer] = v
        least[nearer] = weights[v, nearer]
    return parents


def pruned(parents: Ints, request: Request) -> Ints:
    """The tree without the branches that hold no destination."""
    kept = np.full(len(parents), -1)
    for v in request.destinations.tolist():
        while v != request.source and kept[v] < 0:
            kept[v] = parents[v]
            v = parents[v]
    return kept
