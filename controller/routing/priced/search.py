"""Searches for a cheap tree by ruin and recreate: it cuts a few links around a costly spot, and joins the pieces."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.aiming import aim
from beamcast.controller.routing.graph import (
    NONE,
    Graph,
    Nearest,
    clear,
    graph_of,
    link,
    load_request,
    nearest_of,
    parents_of,
    prune,
    ranked,
)
from beamcast.controller.routing.growth import Offers, grow, offers_of
from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.priced.connect import connect
from beamcast.controller.routing.priced.draft import (
    Draft,
    draft_of,
    drop_dead_ends,
    is_present,
    random_below,
    recost_all,
    set_parent,
    undo,
)
from beamcast.controller.routing.trees import spanning_tree
from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.radio.chips import Segment
from beamcast.phy.radio.settings import Radio
from beamcast.util.jit import inlined, kernel, part

_MOST_CUTS = 7
_NEARBY = 8
_DRAWS = 3
_NO_TREE = np.empty(0, np.int64)
_ATTEMPT_EFFORTS = (2.0, 10.0, 10.0, 10.0, 30.0, 30.0, 30.0, 30.0)
"""The effort of each attempt of `any_tree`."""
_FULL_POWER_COST = 1e-3
"""What the strongest beam that a radio can form costs. One that it cannot form costs 1 or more."""


class Problem(NamedTuple):
    """What the kernel is told for one search."""

    energy: Floats
    alive: Bools
    source: int
    destinations: Ints
    start: Ints
    """A tree to start from, or an empty array."""
    effort: float
    seed: int


def cheapest_tree(
    network: Network, request: Request, prices: Floats, effort: float, attempt: int = 0, tolls: Floats | float = 0.0
) -> Ints | None:
    """Search for a cheap tree, where each unit of a node's energy costs that node's entry in `prices`.

    A node that sends costs its entry in `tolls` too.
    """
    labels = draft_of(network).labels
    labels["price"] = prices
    labels["curvature"] = 0.0
    labels["penalty"] = 0.0
    labels["toll"] = tolls
    return search_tree(network, request, effort, attempt)


def search_tree(network: Network, request: Request, effort: float, attempt: int = 0) -> Ints | None:
    """Search for a cheap tree at the draft's prices. Each tick and attempt has its own random choices."""
    draft = draft_of(network)
    start = _NO_TREE if request.previous is None else request.previous
    seed = network.tick + 500_009 * attempt
    problem = Problem(network.energy, network.alive, request.source, request.destinations, start, effort, seed)
    found = _search(draft, nearest_of(network), offers_of(network), problem)
    return parents_of(draft.graph) if found else None


def any_tree(network: Network, request: Request) -> Ints | None:
    """Look for any tree that radios with a highest power can form. None is no proof that there is no tree.

    Greedy growth can spend a node's one beam on the wrong children, since a wider beam does not reach as far. Here a
    beam may pass the highest power at a heavy price, so growth always ends in a tree. The search then works that off.
    """
    if not network.radios or spanning_tree(np.where(network.alive, network.loss, np.inf), request) is None:
        return None
    lenient = replace(network, cache=network.cache.setdefault("with overload", {}))
    graph_of(lenient, _with_overload)
    prices = np.ones(len(network))
    for attempt, effort in enumerate(_ATTEMPT_EFFORTS):
        parents = cheapest_tree(replace(lenient, tick=network.tick + attempt), request, prices, effort)
        if parents is None:
            return None
        overloaded = np.isinf(aim(network, parents).power)
        if not overloaded.any():
            return parents
        prices[overloaded] *= 4.0  # so that the next try moves the overload elsewhere
        request = replace(request, previous=parents)
    return None


def _with_overload(radio: Radio) -> list[Segment]:
    """A price curve that goes on past the radio's highest power, where it is very dear."""
    limit = radio.curve[-1].limit
    if limit == math.inf:
        return [Segment(limit, _FULL_POWER_COST, 0.0)]
    return [Segment(limit, 0.0, _FULL_POWER_COST / limit), Segment(math.inf, 0.0, 1.0 / limit)]


@kernel
def _search(draft: Draft, nearest: Nearest, offers: Offers, problem: Problem) -> bool:
    """Leave a cheap tree in the draft. False if there is none to start from."""
    load_request(draft.graph, problem.energy, problem.alive, problem.source, problem.destinations)
    if not _start_tree(draft, nearest, offers, problem.start, problem.source, len(problem.destinations)):
        return False
    mixed_seed = problem.seed % 1_000_003 * 7919 + problem.source + 12345
    draft.counters[0]["random"] = 1 + mixed_seed * 104729 % 2147483646
    _improve(draft, problem.source, problem.effort)
    return True


@part
def _start_tree(draft: Draft, nearest: Nearest, offers: Offers, start: Ints, source: int, destinations: int) -> bool:
    """Take the starting tree if it can still be used; else grow one as D-MIP does, weighted by price."""
    if not _reuse_tree(draft.graph, start):
        clear(draft.graph)
        draft.graph.nodes[source]["on_tree"] = True
        for v in range(len(draft.labels)):
            offers.nodes[v]["weight"] = draft.labels[v]["price"]
        return grow(draft.graph, nearest, offers, source, destinations)
    return True


@part
def _reuse_tree(graph: Graph, parents: Ints) -> bool:
    """Lay these parents into the graph. False if there are none, a node is not alive, or a beam cannot be formed."""
    for v in range(len(parents)):
        if parents[v] != NONE:
            if not graph.nodes[v]["alive"]:
                return False
            link(graph, parents[v], v)
    prune(graph)
    total = 0.0
    for v in range(len(parents)):
        total += graph.nodes[v]["power"]
    return len(parents) > 0 and total < np.inf


@part
def _improve(draft: Draft, source: int, effort: float) -> None:
    """Ruin and recreate the tree in rounds, whose number grows a little faster than the tree, as MLR-MD's work does."""
    members = _list_members(draft)
    for _ in range(int(effort * members**1.25) + 1):
        before = draft.counters[0]["total"]
        draft.counters[0]["length"] = 0
        _ruin(draft, _costly_member(draft, members))
        if _recreate(draft, source, before * (1.0 - 1e-9)):
            members = _list_members(draft)
        else:
            undo(draft)
            draft.counters[0]["total"] = before


@part
def _list_members(draft: Draft) -> int:
    """Cost the tree afresh, list the nodes that have a parent in `members`, and return their number."""
    recost_all(draft)
    count = 0
    for v in range(len(draft.labels)):
        if draft.graph.nodes[v]["parent"] != NONE:
            draft.members[count] = v
            count += 1
    return count


@inlined
def _costly_member(draft: Draft, members: int) -> int:
    """Draw a few members at random, and return the one whose parent costs most."""
    best = NONE
    most = -1.0
    for _ in range(_DRAWS):
        v = draft.members[random_below(draft, members)]
        parent_cost = draft.labels[draft.graph.nodes[v]["parent"]]["cost"]
        if parent_cost > most:
            best = v
            most = parent_cost
    return best


@inlined
def _ruin(draft: Draft, centre: int) -> None:
    """Cut the link into a node, and into some that are near it or near its parent."""
    parent = draft.graph.nodes[centre]["parent"]
    nearby = min(_NEARBY, len(draft.labels) - 1)
    _cut(draft, centre)
    for _ in range(random_below(draft, _MOST_CUTS)):
        around = centre if random_below(draft, 2) else parent
        rank = random_below(draft, nearby)
        _cut(draft, ranked(draft.senders, around, rank))


@part
def _cut(draft: Draft, start: int) -> None:
    """Cut the link into a node. Relays that served only this link go with it, above and below."""
    nodes = draft.graph.nodes
    v = start
    while nodes[v]["parent"] != NONE:
        parent = nodes[v]["parent"]
        child = nodes[v]["first_child"]
        set_parent(draft, v, NONE)
        drop_dead_ends(draft, parent)
        if nodes[v]["wanted"] or child == NONE or nodes[child]["next_sibling"] != NONE:
            return
        v = child


@inlined
def _recreate(draft: Draft, source: int, limit: float) -> bool:
    """Join the orphans again, and return whether the tree then costs less than `limit`.

    The orphans are among the nodes in the journal. They are joined starting from a random one.
    """
    cuts = draft.counters[0]["length"]
    first = random_below(draft, cuts)
    backward = random_below(draft, 2)
    for step in range(cuts):
        offset = cuts - step if backward else step
        v = draft.journal[(first + offset) % cuts, 0]
        is_orphan = v != source and draft.graph.nodes[v]["parent"] == NONE and is_present(draft, v)
        if is_orphan and not connect(draft, v, limit - draft.counters[0]["total"]):
            return False
    return bool(draft.counters[0]["total"] < limit)
