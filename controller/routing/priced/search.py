"""Ruin and recreate: cut a few links around a costly spot, join the pieces again, and keep it if it is cheaper."""

import numpy as np

from beamcast.controller.routing.d_mip import Offers, grow
from beamcast.controller.routing.graph import NONE, Graph, Nearest, clear, link, prune, ranked
from beamcast.controller.routing.jit import inlined, part
from beamcast.controller.routing.priced.connect import connect
from beamcast.controller.routing.priced.draft import (
    Draft,
    drop_idle,
    is_present,
    random_below,
    set_parent,
    take_stock,
    undo,
)
from beamcast.phy.arrays import Ints

_MOST_CUTS = 7
_NEARBY = 8
_DRAWS = 3


@part
def plant(d: Draft, nearest: Nearest, offers: Offers, start: Ints, source: int, destinations: int) -> bool:
    """Take the starting tree if it can still be used; else grow one as D-MIP does, weighted by price."""
    if not _replant(d.g, start):
        clear(d.g)
        d.g.nodes[source]["on_tree"] = True
        for v in range(len(d.notes)):
            offers.nodes[v]["weight"] = d.notes[v]["price"]
        return grow(d.g, nearest, offers, source, destinations)
    return True


@part
def _replant(g: Graph, parents: Ints) -> bool:
    for v in range(len(parents)):
        if parents[v] != NONE:
            if not g.nodes[v]["alive"]:
                return False
            link(g, parents[v], v)
    prune(g)
    total = 0.0
    for v in range(len(parents)):
        total += g.nodes[v]["power"]
    return len(parents) > 0 and total < np.inf


@part
def improve(d: Draft, source: int, effort: float) -> None:
    """The number of rounds grows a little faster than the tree, as MLR-MD's work does."""
    members = _list_members(d)
    for _ in range(int(effort * members**1.25) + 1):
        before, d.tally[0]["length"] = d.tally[0]["total"], 0
        _ruin(d, _costly_member(d, members))
        if _recreate(d, source, before * (1.0 - 1e-9)):
            members = _list_members(d)
        else:
            undo(d)
            d.tally[0]["total"] = before


@part
def _list_members(d: Draft) -> int:
    take_stock(d)
    count = 0
    for v in range(len(d.notes)):
        if d.g.nodes[v]["parent"] != NONE:
            d.notes[count]["member"] = v
            count += 1
    return count


@inlined
def _costly_member(d: Draft, members: int) -> int:
    """Of a few drawn at random, the one whose parent costs most."""
    best, most = NONE, -1.0
    for _ in range(_DRAWS):
        v = d.notes[random_below(d, members)]["member"]
        if d.notes[d.g.nodes[v]["parent"]]["cost"] > most:
            best, most = v, d.notes[d.g.nodes[v]["parent"]]["cost"]
    return best


@part
def _ruin(d: Draft, centre: int) -> None:
    """Cut the link into a node, and into some that are near it or near its parent."""
    parent, nearby = d.g.nodes[centre]["parent"], min(_NEARBY, len(d.notes) - 1)
    _cut(d, centre)
    for _ in range(random_below(d, _MOST_CUTS)):
        _cut(d, ranked(d.senders, centre if random_below(d, 2) else parent, random_below(d, nearby)))


@part
def _cut(d: Draft, start: int) -> None:
    """Relays that served only this link go with it, above and below."""
    v, nodes = start, d.g.nodes
    while nodes[v]["parent"] != NONE:
        parent, child = nodes[v]["parent"], nodes[v]["first_child"]
        set_parent(d, v, NONE)
        drop_idle(d, parent)
        if nodes[v]["wanted"] or child == NONE or nodes[child]["next_sibling"] != NONE:
            return
        v = child


@part
def _recreate(d: Draft, source: int, limit: float) -> bool:
    """The orphans are among the nodes in the journal. They are joined starting from a random one."""
    cuts = d.tally[0]["length"]
    first, backward = random_below(d, cuts), random_below(d, 2)
    for step in range(cuts):
        v = d.journal[(first + (cuts - step if backward else step)) % cuts, 0]
        is_orphan = v != source and d.g.nodes[v]["parent"] == NONE and is_present(d, v)
        if is_orphan and not connect(d, v, limit - d.tally[0]["total"]):
            return False
    return bool(d.tally[0]["total"] < limit)
