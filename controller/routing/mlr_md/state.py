"""What MLR-MD keeps up to date between moves, so that an attempt looks at a few nodes only."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from beamcast.controller.routing.graph import (
    NONE,
    Graph,
    Ranking,
    Records,
    covers,
    graph_of,
    nearest_of,
    reaim,
    records,
    sector_of,
)
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.jit import inlined, part

Bits = NDArray[np.uint64]


class Search(NamedTuple):
    g: Graph
    targets: Ranking
    senders: Ranking
    notes: Records
    """For each node: its `life`; its parent's `power_without` it, valid while the parent is `ranked`;
    when a walk of the tree `enters` and `leaves` it; whether it `has_removed` any link.
    `by_life` is a column of its own: the nodes, shortest-lived first."""
    coverers: Bits
    """Bit `k` of row `v`: `k`'s beam covers `v`."""
    removed: Bits
    """Bit `v` of row `u`: the link from `u` to `v` is barred until the network's lifetime rises."""


def search_of(network: Network) -> Search:
    if "mlr-md" not in network.cache:
        count = len(network)
        notes = records(count, "life power_without", "enters leaves by_life", "ranked has_removed")
        bits = np.zeros((2, count, (count + 63) // 64), np.uint64)
        network.cache["mlr-md"] = Search(graph_of(network), *nearest_of(network), notes, bits[0], bits[1])
    search: Search = network.cache["mlr-md"]
    return search


@inlined
def bit(position: int) -> np.uint64:
    return np.uint64(1) << np.uint64(position & 63)


@inlined
def lowest_bit(word: np.uint64) -> int:
    return int(np.int64(trailing_zeros(word)))


@inlined
def is_removed(s: Search, u: int, v: int) -> bool:
    return bool(s.removed[u, v >> 6] & bit(v))


@inlined
def life_at(s: Search, v: int, power: float) -> float:
    """How much data `v` could carry at this power. A live node that pays nothing lasts for ever."""
    return float(s.g.nodes[v]["energy"] / (power + s.g.nodes[v]["fixed"]))


@part
def forget_removed(s: Search) -> None:
    for u in range(len(s.notes)):
        if s.notes[u]["has_removed"]:
            s.notes[u]["has_removed"] = False
            for word in range(s.removed.shape[1]):
                s.removed[u, word] = 0


@part
def refresh(s: Search, u: int) -> None:
    """Bring `u`'s beam, life and coverage in line with its children."""
    g, before = s.g, s.g.nodes[u]["reach"]
    reaim(g, u)
    sector, note = sector_of(g, u), s.notes[u]
    note["life"] = life_at(s, u, sector.power) if g.nodes[u]["on_tree"] else np.inf
    note["ranked"] = False
    for rank in range(len(s.notes)):
        v = s.targets[u, rank]
        if g.loss[u, v] > max(before, sector.reach):
            break
        if covers(g, u, sector, v):
            s.coverers[v, u >> 6] |= bit(u)
        else:
            s.coverers[v, u >> 6] &= ~bit(u)


@part
def sort_by_life(s: Search) -> None:
    """An insertion sort: a move puts only a few nodes out of place."""
    for end in range(1, len(s.notes)):
        v, place = s.notes[end]["by_life"], end
        while place:
            other = s.notes[place - 1]["by_life"]
            if (s.notes[other]["life"], other) < (s.notes[v]["life"], v):
                break
            s.notes[place]["by_life"] = other
            place -= 1
        s.notes[place]["by_life"] = v


@part
def number_subtrees(s: Search, source: int) -> None:
    """Walk the tree, so that `v` is in `j`'s subtree exactly if it is entered while `j` is open."""
    nodes, v, clock = s.g.nodes, source, 0
    while True:
        s.notes[v]["enters"] = clock
        clock += 1
        if nodes[v]["first_child"] != NONE:
            v = nodes[v]["first_child"]
            continue
        while v != source and nodes[v]["next_sibling"] == NONE:
            s.notes[v]["leaves"] = clock
            v = nodes[v]["parent"]
        s.notes[v]["leaves"] = clock
        if v == source:
            return
        v = nodes[v]["next_sibling"]
