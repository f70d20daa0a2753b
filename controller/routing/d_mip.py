"""D-MIP (Wieselthier, Nguyen and Ephremides, 2002): grow a tree by least weighted extra power."""

from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.graph import (
    NONE,
    Graph,
    Nearest,
    Records,
    begin,
    graph_of,
    least_power,
    link,
    nearest_of,
    parents_of,
    prune,
    ranked,
    reaim,
    records,
    sector_over,
)
from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.jit import kernel, part
from beamcast.phy.arrays import Bools, Floats, Ints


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


def d_mip(network: Network, request: Request, *, beta: float = 1.0) -> Ints | None:
    """Extra power is weighted by `(initial energy / remaining energy) ** beta`."""
    graph, state = graph_of(network), (network.energy, network.initial_energy, network.alive)
    found = _d_mip(
        graph, nearest_of(network), offers_of(network), state, request.source, request.destinations, float(beta)
    )
    return parents_of(graph) if found else None


@kernel
def _d_mip(
    graph: Graph,
    nearest: Nearest,
    offers: Offers,
    state: tuple[Floats, Floats, Bools],
    source: int,
    destinations: Ints,
    beta: float,
) -> bool:
    energy, initial, alive = state
    begin(graph, energy, alive, source, destinations)
    for v in range(len(energy)):
        offers.nodes[v]["weight"] = min((initial[v] / energy[v]) ** beta, 1e150) if alive[v] else 0.0
    return grow(graph, nearest, offers, source, len(destinations))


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
