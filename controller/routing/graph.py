"""The tree that kernels work on: a record for each node, with its children listed by bearing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.jit import inlined, part
from beamcast.controller.routing.topology import RADIO_COLUMNS
from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.geometry import ANGLE_TOLERANCE_DEG

NONE = -1
SLACK = 1.0 + 1e-12
"""Cut-offs are this much wider than their bound, so that rounding never decides a search."""

Records = NDArray[Any]
Ranking = NDArray[np.int16]


def records(count: int, floats: str = "", ints: str = "", flags: str = "") -> Records:
    """A zeroed record for each node, with the fields named."""
    kinds = ((floats, "f8"), (ints, "i8"), (flags, "?"))
    return np.zeros(count, np.dtype([(n, kind) for names, kind in kinds for n in names.split()], align=True))


class Graph(NamedTuple):
    loss: Floats
    bearing: Floats
    nodes: Records
    """Beside the radio: `energy`, `fixed` (cost per unit on the tree), `alive`, `wanted` (the source or a
    destination), `on_tree`, the links to relatives, the `loss` and `bearing` from the parent, and the
    node's own Sector."""


class Nearest(NamedTuple):
    """Each row lists nodes by rising loss, for searches that stop early."""

    targets: Ranking
    senders: Ranking


class Sector(NamedTuple):
    """It runs counter-clockwise from `edge`. Its power is infinite if the radio cannot form it."""

    edge: float
    width: float
    reach: float
    power: float


def graph_of(network: Network) -> Graph:
    if "graph" not in network.cache:
        nodes = records(
            len(network),
            floats=" ".join([*RADIO_COLUMNS, *Sector._fields, "energy fixed loss bearing"]),
            ints="parent first_child next_sibling",
            flags="alive wanted on_tree",
        )
        for name in RADIO_COLUMNS:
            nodes[name] = getattr(network, name)
        network.cache["graph"] = Graph(network.loss, network.bearing, nodes)
    graph: Graph = network.cache["graph"]
    return graph


def nearest_of(network: Network) -> Nearest:
    if "nearest" not in network.cache:
        targets = _ranked(network.loss)
        same = np.array_equal(network.loss, network.loss.T)
        network.cache["nearest"] = Nearest(targets, targets if same else _ranked(network.loss.T))
    nearest: Nearest = network.cache["nearest"]
    return nearest


def _ranked(loss: Floats) -> Ranking:
    ranking = np.empty(loss.shape, np.int16)
    for start in range(0, len(loss), 256):
        ranking[start : start + 256] = loss[start : start + 256].argsort(axis=1, kind="stable")
    return ranking


@inlined
def ranked(ranking: Ranking, v: int, rank: int) -> int:
    """As a 64-bit number, so that kernels are compiled for one kind of int."""
    return np.int64(ranking[v, rank])  # type: ignore[return-value]


@part
def begin(g: Graph, energy: Floats, alive: Bools, source: int, destinations: Ints) -> None:
    """Take in the state and the request. The tree is the source alone."""
    for v in range(len(g.nodes)):
        node = g.nodes[v]
        node["energy"], node["alive"], node["wanted"] = energy[v], alive[v], v == source
        node["fixed"] = node["processing_cost"] + (0.0 if v == source else node["receive_cost"])
    for v in destinations:
        g.nodes[v]["wanted"] = True
    clear(g)
    g.nodes[source]["on_tree"] = True


@part
def clear(g: Graph) -> None:
    for v in range(len(g.nodes)):
        node = g.nodes[v]
        node["parent"] = node["first_child"] = node["next_sibling"] = NONE
        node["edge"] = node["width"] = node["reach"] = node["power"] = 0.0
        node["on_tree"] = False


@part
def link(g: Graph, u: int, v: int) -> None:
    """Make `v` a child of `u`. The beam is as it was until `reaim`."""
    child = g.nodes[v]
    child["parent"], child["on_tree"] = u, True
    child["loss"], child["bearing"] = g.loss[u, v], g.bearing[u, v]
    before, after = NONE, g.nodes[u]["first_child"]
    while after != NONE and not g.nodes[after]["bearing"] > child["bearing"]:
        before, after = after, g.nodes[after]["next_sibling"]
    child["next_sibling"] = after
    if before == NONE:
        g.nodes[u]["first_child"] = v
    else:
        g.nodes[before]["next_sibling"] = v


@part
def unlink(g: Graph, v: int) -> None:
    """Take `v`, with its subtree, from its parent. The parent's beam is as it was until `reaim`."""
    child = g.nodes[v]
    parent = g.nodes[child["parent"]]
    if parent["first_child"] == v:
        parent["first_child"] = child["next_sibling"]
    else:
        before = g.nodes[parent["first_child"]]
        while before["next_sibling"] != v:
            before = g.nodes[before["next_sibling"]]
        before["next_sibling"] = child["next_sibling"]
    child["parent"], child["on_tree"] = NONE, False


@inlined
def sector_over(g: Graph, u: int, add: int, drop: int) -> Sector:
    """The beam that `u` would have with one child more, or less, or both. Either may be NONE."""
    node, child = g.nodes[u], g.nodes[u]["first_child"]
    reach, extra = (-1.0, np.nan) if add == NONE else (g.loss[u, add], g.bearing[u, add])
    first, last, start, arc = np.nan, np.nan, 0.0, np.inf
    while child != NONE or not np.isnan(extra):
        if child == NONE or g.nodes[child]["bearing"] > extra:
            bearing, extra = extra, np.nan
        else:
            bearing = np.nan
            if child != drop:
                bearing, reach = g.nodes[child]["bearing"], max(reach, g.nodes[child]["loss"])
            child = g.nodes[child]["next_sibling"]
        if not np.isnan(bearing):
            if np.isnan(first):
                first = bearing
            elif last - bearing + 360.0 < arc:  # the arc that leaves out this gap
                start, arc = bearing, last - bearing + 360.0
            last = bearing
    if reach < 0.0:
        return Sector(0.0, 0.0, 0.0, 0.0)
    if np.isnan(first):
        arc = 0.0
    elif last - first <= arc:
        start, arc = first, last - first
    width = max(arc, node["min_beamwidth"])
    too_wide = arc > node["max_beamwidth"] + ANGLE_TOLERANCE_DEG
    power = np.inf if too_wide else max(width / 360.0 * reach, node["min_power"])
    return Sector(start - (width - arc) / 2.0, width, reach, power)


@part
def reaim(g: Graph, u: int) -> None:
    node = g.nodes[u]
    node["edge"], node["width"], node["reach"], node["power"] = sector_over(g, u, NONE, NONE)


@inlined
def sector_of(g: Graph, u: int) -> Sector:
    node = g.nodes[u]
    return Sector(node["edge"], node["width"], node["reach"], node["power"])


@inlined
def covers(g: Graph, u: int, sector: Sector, v: int) -> bool:
    if sector.width == 0.0 or g.loss[u, v] > sector.reach:
        return False
    turn = g.bearing[u, v] - sector.edge
    turn = turn + 360.0 if turn < 0.0 else turn - 360.0 if turn >= 360.0 else turn
    return not turn > sector.width  # true for no bearing


@inlined
def least_share(g: Graph, u: int) -> float:
    """With one more child at some loss, `u`'s power is at least this times that loss."""
    return float(max(g.nodes[u]["width"], g.nodes[u]["min_beamwidth"]) / (360.0 * SLACK))


@inlined
def is_idle(g: Graph, v: int) -> bool:
    """A relay with nothing to relay."""
    node = g.nodes[v]
    return bool(node["on_tree"] and not node["wanted"] and node["first_child"] == NONE)


@part
def prune(g: Graph) -> None:
    """Take off every branch that holds no destination, and aim all beams."""
    for leaf in range(len(g.nodes)):
        v = leaf
        while is_idle(g, v):
            parent = g.nodes[v]["parent"]
            unlink(g, v)
            v = parent
    for u in range(len(g.nodes)):
        reaim(g, u)


def parents_of(g: Graph) -> Ints:
    return g.nodes["parent"].copy()
