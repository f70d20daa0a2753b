"""A tree under revision, with its priced cost kept up to date and a journal to undo changes by.

While it is revised it may be a forest: an orphan is a node that is needed but has no parent.
"""

from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.graph import (
    NONE,
    Graph,
    Ranking,
    Records,
    graph_of,
    link,
    nearest_of,
    reaim,
    records,
    unlink,
)
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.jit import inlined, part
from beamcast.phy.arrays import Ints


class Draft(NamedTuple):
    g: Graph
    senders: Ranking
    notes: Records
    """For each node: its `price`, `bend` and present `cost`; and for a path search, its `distance` and
    the node it leads `toward`, valid if `seen` holds this search's stamp, and whether it is `inside` the
    orphan's subtree. `frontier` and `member` are lists of nodes, kept in columns of their own."""
    journal: Ints
    """Rows of a node and the parent that it had."""
    tally: Records
    """One record: the `total` cost, the journal's `length`, the search `stamp` and the `random` state."""


def draft_of(network: Network) -> Draft:
    if "priced" not in network.cache:
        count = len(network)
        notes = records(count, "price bend cost distance", "toward seen inside frontier member")
        journal, tally = np.empty((16 * count + 64, 2), np.int64), records(1, "total", "length stamp random")
        network.cache["priced"] = Draft(graph_of(network), nearest_of(network).senders, notes, journal, tally)
    draft: Draft = network.cache["priced"]
    return draft


@inlined
def cost_at(d: Draft, v: int, power: float) -> float:
    """It bends upward, since a battery grows dearer while it is being drained."""
    spent = power + d.g.nodes[v]["fixed"]
    return float(d.notes[v]["price"] * spent * (1.0 + d.notes[v]["bend"] * spent))


@inlined
def is_present(d: Draft, v: int) -> bool:
    node = d.g.nodes[v]
    return bool(node["wanted"] or node["parent"] != NONE or node["first_child"] != NONE)


@inlined
def random_below(d: Draft, limit: int) -> int:
    """From the minimal standard generator: the search needs variety, and must repeat exactly."""
    d.tally[0]["random"] = d.tally[0]["random"] * 48271 % 2147483647
    return int(d.tally[0]["random"] * limit >> 31)


@inlined
def _recost(d: Draft, v: int) -> None:
    cost = cost_at(d, v, d.g.nodes[v]["power"]) if is_present(d, v) else 0.0
    d.tally[0]["total"] += cost - d.notes[v]["cost"]
    d.notes[v]["cost"] = cost


@part
def take_stock(d: Draft) -> None:
    """Cost the whole tree afresh."""
    d.tally[0]["total"] = 0.0
    for v in range(len(d.notes)):
        d.notes[v]["cost"] = 0.0
        _recost(d, v)


@part
def _move(d: Draft, v: int, parent: int) -> None:
    old = d.g.nodes[v]["parent"]
    if old != NONE:
        unlink(d.g, v)
        reaim(d.g, old)
        _recost(d, old)
    if parent != NONE:
        link(d.g, parent, v)
        reaim(d.g, parent)
        _recost(d, parent)
    _recost(d, v)


@inlined
def set_parent(d: Draft, v: int, parent: int) -> None:
    row = d.tally[0]["length"]
    d.journal[row, 0], d.journal[row, 1] = v, d.g.nodes[v]["parent"]
    d.tally[0]["length"] += 1
    _move(d, v, parent)


@part
def undo(d: Draft) -> None:
    for row in range(d.tally[0]["length"] - 1, -1, -1):
        _move(d, d.journal[row, 0], d.journal[row, 1])


@part
def drop_idle(d: Draft, start: int) -> None:
    """Take off this node, and those above it, while they have nothing left to relay."""
    v = start
    while not d.g.nodes[v]["wanted"] and d.g.nodes[v]["first_child"] == NONE and d.g.nodes[v]["parent"] != NONE:
        parent = d.g.nodes[v]["parent"]
        set_parent(d, v, NONE)
        v = parent
