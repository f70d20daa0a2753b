"""The tree that kernels work on: a record for each node, with its children listed by bearing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.prices import (
    FLOAT_FIELDS,
    INT_FIELDS,
    NO_TABLE,
    CurveOf,
    fill_tables,
    price,
    staircase,
)
from beamcast.controller.routing.topology import RADIO_COLUMNS
from beamcast.jit import inlined, part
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
    node's own Sector. `idle` is the cost per unit that it has even off the tree."""
    tables: Floats
    """See `prices`. It is empty for the paper's radio."""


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


def graph_of(network: Network, curve_of: CurveOf = staircase) -> Graph:
    """`curve_of` counts only in the first call for a network's cache."""
    if "graph" not in network.cache:
        nodes = records(
            len(network),
            floats=" ".join([*RADIO_COLUMNS, *Sector._fields, "energy fixed idle loss bearing", FLOAT_FIELDS]),
            ints=f"parent first_child next_sibling {INT_FIELDS}",
            flags="alive wanted on_tree",
        )
        for name in RADIO_COLUMNS:
            nodes[name] = getattr(network, name)
        if network.idle_cost is not None:
            nodes["idle"] = np.maximum(network.idle_cost, 0.0)
        network.cache["graph"] = Graph(
            network.loss, network.aimed_bearing, nodes, fill_tables(nodes, network.radios, curve_of)
        )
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
def begin(graph: Graph, energy: Floats, alive: Bools, source: int, destinations: Ints) -> None:
    """Take in the state and the request. The tree is the source alone."""
    for v in range(len(graph.nodes)):
        node = graph.nodes[v]
        node["energy"], node["alive"], node["wanted"] = energy[v], alive[v], v == source
        node["fixed"] = node["processing_cost"] + (0.0 if v == source else node["receive_cost"])
    for v in destinations:
        graph.nodes[v]["wanted"] = True
    clear(graph)
    graph.nodes[source]["on_tree"] = True


@part
def clear(graph: Graph) -> None:
    for v in range(len(graph.nodes)):
        node = graph.nodes[v]
        node["parent"] = node["first_child"] = node["next_sibling"] = NONE
        node["edge"] = node["width"] = node["reach"] = node["power"] = 0.0
        node["on_tree"] = False


@part
def link(graph: Graph, u: int, v: int) -> None:
    """Make `v` a child of `u`. The beam is as it was until `reaim`."""
    child = graph.nodes[v]
    child["parent"], child["on_tree"] = u, True
    child["loss"], child["bearing"] = graph.loss[u, v], graph.bearing[u, v]
    before, after = NONE, graph.nodes[u]["first_child"]
    while after != NONE and not graph.nodes[after]["bearing"] > child["bearing"]:
        before, after = after, graph.nodes[after]["next_sibling"]
    child["next_sibling"] = after
    if before == NONE:
        graph.nodes[u]["first_child"] = v
    else:
        graph.nodes[before]["next_sibling"] = v


@part
def unlink(graph: Graph, v: int) -> None:
    """Take `v`, with its subtree, from its parent. The parent's beam is as it was until `reaim`."""
    child = graph.nodes[v]
    parent = graph.nodes[child["parent"]]
    if parent["first_child"] == v:
        parent["first_child"] = child["next_sibling"]
    else:
        before = graph.nodes[parent["first_child"]]
        while before["next_sibling"] != v:
            before = graph.nodes[before["next_sibling"]]
        before["next_sibling"] = child["next_sibling"]
    child["parent"], child["on_tree"] = NONE, False


@inlined
def sector_over(graph: Graph, u: int, add: int, drop: int) -> Sector:
    """The beam that `u` would have with one child more, or less, or both. Either may be NONE."""
    node, child = graph.nodes[u], graph.nodes[u]["first_child"]
    reach, extra = (-1.0, np.nan) if add == NONE else (graph.loss[u, add], graph.bearing[u, add])
    first, last, start, arc = np.nan, np.nan, 0.0, np.inf
    while child != NONE or not np.isnan(extra):
        if child == NONE or graph.nodes[child]["bearing"] > extra:
            bearing, extra = extra, np.nan
        else:
            bearing = np.nan
            if child != drop:
                bearing, reach = graph.nodes[child]["bearing"], max(reach, graph.nodes[child]["loss"])
            child = graph.nodes[child]["next_sibling"]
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
    if arc > node["max_beamwidth"] + ANGLE_TOLERANCE_DEG:
        power = np.inf
    elif node["curve"] == NO_TABLE:
        power = max(width / 360.0 * reach, node["min_power"])
    else:
        power = price(graph.tables, node, width, reach)
    return Sector(start - (width - arc) / 2.0, width, reach, power)


@part
def reaim(graph: Graph, u: int) -> None:
    node = graph.nodes[u]
    node["edge"], node["width"], node["reach"], node["power"] = sector_over(graph, u, NONE, NONE)


@inlined
def sector_of(graph: Graph, u: int) -> Sector:
    node = graph.nodes[u]
    return Sector(node["edge"], node["width"], node["reach"], node["power"])


@inlined
def covers(graph: Graph, u: int, sector: Sector, v: int) -> bool:
    if sector.width == 0.0 or graph.loss[u, v] > sector.reach:
        return False
    turn = graph.bearing[u, v] - sector.edge
    turn = turn + 360.0 if turn < 0.0 else turn - 360.0 if turn >= 360.0 else turn
    return not turn > sector.width  # true for no bearing


@inlined
def least_power(graph: Graph, u: int, loss: float) -> float:
    """With one more child at this loss, `u`'s power is at least this."""
    node = graph.nodes[u]
    width, reach = max(node["width"], node["min_beamwidth"]), max(loss, node["reach"])
    if node["curve"] == NO_TABLE:
        return float(width * reach * (1.0 / (360.0 * SLACK)))
    return price(graph.tables, node, width, reach / SLACK)


@inlined
def is_idle(graph: Graph, v: int) -> bool:
    """A relay with nothing to relay."""
    node = graph.nodes[v]
    return bool(node["on_tree"] and not node["wanted"] and node["first_child"] == NONE)


@part
def prune(graph: Graph) -> None:
    """Take off every branch that holds no destination, and aim all beams."""
    for leaf in range(len(graph.nodes)):
        v = leaf
        while is_idle(graph, v):
            parent = graph.nodes[v]["parent"]
            unlink(graph, v)
            v = parent
    for u in range(len(graph.nodes)):
        reaim(graph, u)


def parents_of(graph: Graph) -> Ints:
    return graph.nodes["parent"].copy()
