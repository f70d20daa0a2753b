"""Hangs an orphan's subtree from the rest by the cheapest path: a Dijkstra search, backward from the orphan.

The path may run through unused nodes, and may enter the subtree at another node, in which case the
links from there up to the orphan are turned round.
"""

import numpy as np

from beamcast.controller.routing.graph import NONE, least_share, ranked, sector_over
from beamcast.controller.routing.jit import inlined, part
from beamcast.controller.routing.priced.draft import Draft, cost_at, drop_idle, is_present, set_parent

_USUAL, _THOROUGH = 8, 40
"""How many senders are tried for each node, and how many nodes of the subtree as its new root."""
_DEAR = 0.3
"""A link that may cost this share of the whole tree, such as one between clusters, gets the thorough search."""


@part
def connect(d: Draft, orphan: int, budget: float) -> bool:
    """False, with nothing changed, if it cannot be done for less than the budget."""
    d.tally[0]["stamp"] += 1
    _mark_subtree(d, orphan)
    dear = _DEAR * (d.tally[0]["total"] + budget)
    size = _list_entries(d, orphan, budget, _THOROUGH if budget > dear else _USUAL)
    best, head, anchor = budget, NONE, NONE
    while size:
        x = _pop_nearest(d, size)
        size -= 1
        distance, tried = d.notes[x]["distance"], 0
        if distance >= best:
            break
        for rank in range(len(d.notes)):
            u = ranked(d.senders, x, rank)
            if d.notes[u]["inside"] == d.tally[0]["stamp"] or not d.g.nodes[u]["alive"]:
                continue
            tried += 1
            if tried > (_THOROUGH if best - distance > dear else _USUAL):
                break
            total = distance + _extra_cost(d, u, x, best - distance)
            if not total < best:
                continue
            if is_present(d, u):
                best, head, anchor = total, x, u
            else:
                size = _offer(d, size, u, total, x)
    if anchor == NONE:
        return False
    _lay_path(d, orphan, anchor, head)
    return True


@inlined
def _extra_cost(d: Draft, u: int, child: int, limit: float) -> float:
    least = least_share(d.g, u) * max(d.g.loss[u, child], d.g.nodes[u]["reach"])
    if cost_at(d, u, least) - d.notes[u]["cost"] >= limit:
        return np.inf
    return float(cost_at(d, u, sector_over(d.g, u, child, NONE).power) - d.notes[u]["cost"])


@inlined
def _offer(d: Draft, size: int, v: int, distance: float, toward: int) -> int:
    """Put a node on the frontier, or bring it nearer. Returns the frontier's size."""
    note = d.notes[v]
    if note["seen"] != d.tally[0]["stamp"]:
        note["seen"], note["distance"] = d.tally[0]["stamp"], np.inf
        d.notes[size]["frontier"] = v
        size += 1
    if distance < note["distance"]:
        note["distance"], note["toward"] = distance, toward
    return size


@inlined
def _pop_nearest(d: Draft, size: int) -> int:
    nearest = 0
    for place in range(1, size):
        if d.notes[d.notes[place]["frontier"]]["distance"] < d.notes[d.notes[nearest]["frontier"]]["distance"]:
            nearest = place
    v: int = d.notes[nearest]["frontier"]
    d.notes[nearest]["frontier"] = d.notes[size - 1]["frontier"]
    return v


@part
def _mark_subtree(d: Draft, root: int) -> None:
    nodes, v = d.g.nodes, root
    while True:
        d.notes[v]["inside"] = d.tally[0]["stamp"]
        if nodes[v]["first_child"] != NONE:
            v = nodes[v]["first_child"]
            continue
        while v != root and nodes[v]["next_sibling"] == NONE:
            v = nodes[v]["parent"]
        if v == root:
            return
        v = nodes[v]["next_sibling"]


@part
def _list_entries(d: Draft, orphan: int, budget: float, most: int) -> int:
    """Start the frontier with the orphan and the nodes just below, each at the cost of making it the root."""
    size, place = _offer(d, 0, orphan, 0.0, NONE), 0
    while place < size:
        v = d.notes[place]["frontier"]
        place += 1
        above, child = d.g.nodes[v]["parent"], d.g.nodes[v]["first_child"]
        before = d.notes[v]["distance"] - cost_at(d, v, sector_over(d.g, v, above, NONE).power)
        while child != NONE and size < most:
            turned = cost_at(d, v, sector_over(d.g, v, above, child).power)
            turned += cost_at(d, child, sector_over(d.g, child, v, NONE).power) - d.notes[child]["cost"]
            if before + turned < budget:
                size = _offer(d, size, child, before + turned, NONE)
            child = d.g.nodes[child]["next_sibling"]
    return size


@part
def _lay_path(d: Draft, orphan: int, anchor: int, head: int) -> None:
    parent, v = anchor, head
    while d.notes[v]["inside"] != d.tally[0]["stamp"]:
        set_parent(d, v, parent)
        parent, v = v, d.notes[v]["toward"]
    while v != NONE:
        above = d.g.nodes[v]["parent"]
        set_parent(d, v, parent)
        parent, v = v, above
    drop_idle(d, orphan)
