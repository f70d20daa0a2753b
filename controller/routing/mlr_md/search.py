"""The paper's Fig. 3: the main loop, and making a move."""

import numpy as np

from beamcast.controller.routing.d_mip import d_mip
from beamcast.controller.routing.graph import (
    NONE,
    SLACK,
    Graph,
    begin,
    is_idle,
    link,
    sector_over,
    unlink,
)
from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.jit import inlined, kernel, part
from beamcast.controller.routing.mlr_md.reattach import Move, remove_link
from beamcast.controller.routing.mlr_md.state import (
    Search,
    bit,
    forget_removed,
    life_at,
    number_subtrees,
    refresh,
    search_of,
    sort_by_life,
)
from beamcast.phy.arrays import Bools, Floats, Ints


def mlr_md(network: Network, request: Request) -> Ints | None:
    """Starts from one beam over all destinations, or from the D-MIP tree where no such beam exists."""
    s = search_of(network)
    problem = (network.energy, network.alive, request.source, request.destinations)
    star = np.full(len(network), NONE)
    star[request.destinations] = request.source
    if _improve(s, star, *problem):
        return star
    start = d_mip(network, request)
    if start is not None:
        _improve(s, start, *problem)
    return start


@kernel
def _improve(s: Search, parents: Ints, energy: Floats, alive: Bools, source: int, destinations: Ints) -> bool:
    """Improves the tree in place, as far as its last gain. False if the source cannot form its beam of it."""
    begin(s.g, energy, alive, source, destinations)
    stamina = _plant(s, parents)
    if s.g.nodes[source]["power"] == np.inf:
        return False
    network_life = -1.0
    while True:
        sort_by_life(s)
        number_subtrees(s, source)
        shortest = s.notes[s.notes[0]["by_life"]]["life"]
        if shortest > network_life:
            network_life = shortest
            forget_removed(s)
        moved, gained = _relieve_someone(s, stamina)
        if not moved:
            return True
        if gained:
            for v in range(len(parents)):
                parents[v] = s.g.nodes[v]["parent"]


@part
def _plant(s: Search, start: Ints) -> float:
    """Set up the starting tree. Returns the stamina of `Cut`."""
    stamina = 0.0
    for v in range(len(start)):
        s.notes[v]["by_life"] = v
        for word in range(s.coverers.shape[1]):
            s.coverers[v, word] = 0
        if start[v] != NONE:
            link(s.g, start[v], v)
        if s.g.nodes[v]["alive"]:
            stamina = max(stamina, s.g.nodes[v]["energy"] * 360.0 * SLACK / s.g.nodes[v]["min_beamwidth"])
    for v in range(len(start)):
        refresh(s, v)
    return stamina


@part
def _relieve_someone(s: Search, stamina: float) -> tuple[bool, bool]:
    """Make one move for the shortest-lived node that has one. Returns whether one did, and whether it gained."""
    for place in range(len(s.notes)):
        i = s.notes[place]["by_life"]
        if s.notes[i]["life"] == np.inf:
            break
        if not s.notes[i]["ranked"]:
            _rank_children(s, i)
        j = _next_border_child(s, i, NONE)
        while j != NONE:
            move = remove_link(s, i, j, stamina)
            if move.v != NONE:
                gains = life_at(s, i, s.notes[j]["power_without"]) > s.notes[i]["life"]
                _make(s, i, j, move)
                return True, gains
            j = _next_border_child(s, i, j)
    return False, False


@part
def _rank_children(s: Search, i: int) -> None:
    """Note `i`'s power without each border child, and infinity for the others.

    A border child is one whose removal lengthens `i`'s life: only the farthest, or one beside a wide gap, can
    be. Or it shares the rim or an edge with another, as on a grid, so that the gain comes when both have gone.
    """
    g, node = s.g, s.g.nodes[i]
    last, child = np.nan, node["first_child"]
    while child != NONE:
        last = last if np.isnan(g.nodes[child]["bearing"]) else g.nodes[child]["bearing"]
        child = g.nodes[child]["next_sibling"]
    before, child, wide = last - 360.0, node["first_child"], node["width"] > node["min_beamwidth"]
    while child != NONE:
        bearing, farthest = g.nodes[child]["bearing"], g.nodes[child]["loss"] == node["reach"]
        s.notes[child]["power_without"] = np.inf
        on_edge = wide and (bearing == node["edge"] or abs((bearing - node["edge"]) % 360.0 - node["width"]) < 1e-9)
        if farthest or on_edge or (wide and _bearing_after(g, i, child) - before > 360.0 - node["width"] - 1e-9):
            power = sector_over(g, i, NONE, child).power
            shares_border = (farthest or on_edge) and node["power"] > node["min_power"]
            if shares_border or life_at(s, i, power) > s.notes[i]["life"]:
                s.notes[child]["power_without"] = power
        before = before if np.isnan(bearing) else bearing
        child = g.nodes[child]["next_sibling"]
    s.notes[i]["ranked"] = True


@part
def _bearing_after(g: Graph, i: int, child: int) -> float:
    """The bearing of `i`'s next child counter-clockwise, plus 360 if that is across the seam."""
    for lap in range(2):
        other = g.nodes[child]["next_sibling"] if lap == 0 else g.nodes[i]["first_child"]
        while other != NONE:
            if not np.isnan(g.nodes[other]["bearing"]):
                return float(g.nodes[other]["bearing"] + 360.0 * lap)
            other = g.nodes[other]["next_sibling"]
    return np.nan


@inlined
def _next_border_child(s: Search, i: int, previous: int) -> int:
    """One by one, the greatest gain first."""
    floor = (-1.0 if previous == NONE else s.notes[previous]["power_without"], previous)
    best, child = (np.inf, NONE), s.g.nodes[i]["first_child"]
    while child != NONE:
        power = s.notes[child]["power_without"]
        if floor < (power, child) < best:
            best = (power, child)
        child = s.g.nodes[child]["next_sibling"]
    return int(best[1])


@part
def _make(s: Search, i: int, j: int, move: Move) -> None:
    s.removed[i, j >> 6] |= bit(j)
    s.notes[i]["has_removed"] = True
    left_by_u = _hang(s.g, move.k, move.u)
    left_by_v = _hang(s.g, move.u, move.v)
    _hang(s.g, move.v, j)
    for changed in (move.k, move.u, move.v, i, left_by_u, left_by_v):
        v = changed
        while v != NONE:
            above = NONE
            if is_idle(s.g, v):
                above = s.g.nodes[v]["parent"]
                unlink(s.g, v)
            refresh(s, v)
            v = above


@part
def _hang(g: Graph, parent: int, v: int) -> int:
    """Give `v` this parent, unless that is NONE. Returns the parent that it left."""
    if parent == NONE:
        return NONE
    left: int = g.nodes[v]["parent"]
    if left != NONE:
        unlink(g, v)
    link(g, parent, v)
    return left
