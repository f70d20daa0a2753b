"""Grows a tree from the source as Prim's method does, by least weighted extra power."""

from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.graph import (
    NONE,
    Graph,
    Nearest,
    Records,
    least_power,
    link,
    prune,
    ranked,
    reaim,
    records,
    sector_over,
)
from beamcast.controller.routing.interface import Network
from beamcast.jit import part
from beamcast.phy.arrays import Floats


class Offers(NamedTuple):
    """The cheapest outside node that each tree node could take."""

    cost: Floats
    nodes: Records
    """`weight`, that `target`, and how many of the nearest are `skipped` as no longer outside."""


def offers_of(network: Network) -> Offers:
    if "offers" not in network.cache:
        network.cache["offers"] = Offers(np.empty(len(network)), records(len(network), "weight", "target skipped"))
    offers: Offers = network.cache["offers"]
    return offers


@part
def grow(graph: Graph, nearest: Nearest, offers: Offers, source: int, missing: int) -> bool:
    """From the source alone, with the weights in `offers`, until the `missing` destinations are in.

    Nodes added after the last destination would all be pruned, so growth stops there.
    """
    for v in range(len(graph.nodes)):
        offers.cost[v], offers.nodes[v]["skipped"] = np.inf, 0
    _renew_offer(graph, nearest, offers, source)
    while missing:
        u = _cheapest(offers.cost)
        if u == NONE:
            return False
        v = offers.nodes[u]["target"]
        if not graph.nodes[v]["on_tree"]:  # else the offer was stale, and the next one costs no less
            link(graph, u, v)
            reaim(graph, u)
            missing -= graph.nodes[v]["wanted"]
            _renew_offer(graph, nearest, offers, v)
        _renew_offer(graph, nearest, offers, u)
    prune(graph)
    return True


@part
def _cheapest(costs: Floats) -> int:
    best, least = NONE, np.inf
    for u in range(len(costs)):
        if costs[u] < least:
            best, least = u, costs[u]
    return best


@part
def _renew_offer(graph: Graph, nearest: Nearest, offers: Offers, u: int) -> None:
    offer, power = offers.nodes[u], graph.nodes[u]["power"]
    best, least = NONE, np.inf
    for rank in range(offer["skipped"], len(graph.nodes)):
        v = ranked(nearest.targets, u, rank)
        if graph.nodes[v]["on_tree"] or not graph.nodes[v]["alive"]:
            offer["skipped"] += rank == offer["skipped"]
        elif graph.loss[u, v] == np.inf or (least_power(graph, u, graph.loss[u, v]) - power) * offer["weight"] > least:
            break
        else:
            cost = (sector_over(graph, u, v, NONE).power - power) * offer["weight"]
            if cost < least or (cost == least and v < best):
                best, least = v, cost
    offer["target"], offers.cost[u] = best, least
