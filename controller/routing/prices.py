"""How kernels price a beam when the radios are not the paper's: power levels, fixed sectors and shaped antennas.

All nodes' tables share one array, and each node's record says where its own start. A price curve is rows of limit, base
and slope. Where a MAC prices a frame to one node apart, a node has a second curve for a beam with one child. A shaped
antenna also has the load on each unit of loss, for each whole degree of arc, and after that the largest loss to a
child that the law allows for each. Other antennas are as strong at the edge, so links past the law are simply left out.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamcast.phy.arrays import Floats
from beamcast.phy.radio.antenna import MeasuredPattern, gain_db
from beamcast.phy.radio.chips import Segment
from beamcast.phy.radio.settings import Radio
from beamcast.phy.world import nodes_by
from beamcast.util.jit import inlined, part

FLOAT_FIELDS = "sectors least_slope ack_cost"
INT_FIELDS = "curve curve_to_one shares"
NO_TABLE = -1

CurveOf = Callable[[Radio], Sequence[Segment]]

_ARCS = 361
_NO_WIDTH = 1e-9
"""Stands for an arc of 0, since a width of 0 means that there is no beam."""


def staircase(radio: Radio) -> Sequence[Segment]:
    """The radio's true price curve, with a step for each power level."""
    return radio.curve


def fill_tables(nodes: NDArray[Any], radios: Sequence[Radio], curve_of: CurveOf) -> Floats:
    """Build the price tables of these radios, point the nodes' records at them, and return them.

    For switched and shaped antennas a kernel's "width" is only the arc between the outermost aimed bearings. So a node
    inside it can join at no cost, as on the paper's antenna.
    """
    for name in INT_FIELDS.split():
        nodes[name] = NO_TABLE
    tables: list[float] = []
    for radio, owners in nodes_by(radios).items():
        curve = curve_of(radio)
        curve_to_one = curve_of(radio.for_one)
        least_share = radio.share(radio.min_beamwidth)
        nodes["curve"][owners] = len(tables)
        nodes["curve_to_one"][owners] = len(tables)
        tables += _rows(curve)
        if curve_to_one != curve:
            nodes["curve_to_one"][owners] = len(tables)
            tables += _rows(curve_to_one)
        nodes["ack_cost"][owners] = max(radio.for_one.receive_cost - radio.receive_cost, 0.0)
        nodes["sectors"][owners] = radio.sectors
        slopes = [segment.slope + segment.base / segment.limit for segment in (*curve, *curve_to_one) if segment.limit]
        nodes["least_slope"][owners] = min(slopes) * least_share
        if radio.sectors:
            nodes["min_beamwidth"][owners] = max(radio.min_beamwidth - 360.0 / radio.sectors, _NO_WIDTH)
            nodes["max_beamwidth"][owners] = radio.max_beamwidth - 180.0 / radio.sectors
        elif radio.antenna != "sector":
            nodes["shares"][owners] = len(tables)
            nodes["min_beamwidth"][owners] = _NO_WIDTH
            tables += _share_table(radio)
    return np.array(tables)


def _rows(curve: Sequence[Segment]) -> list[float]:
    """A price curve as one list. Its last row gives any higher load an infinite price."""
    return [*(value for segment in curve for value in segment[:3]), np.inf, np.inf, 0.0]


@lru_cache(maxsize=16)
def _share_table(radio: Radio) -> list[float]:
    """A shaped antenna's load on each unit of loss for each whole degree of arc, and then its legal loss for each.

    It assumes that the farthest child stands where the antenna is weakest, so the true price is never higher.
    """
    arcs = np.arange(float(_ARCS))
    widths = np.maximum(arcs, radio.min_beamwidth)
    if isinstance(radio.antenna, MeasuredPattern):
        worst_db = radio.antenna.worst_db(arcs / 2.0)
    else:
        worst_db = gain_db(radio.antenna, widths, 0.0, arcs / 2.0)
    off_axis = 10.0 ** (-worst_db / 10.0)
    shares = np.maximum.accumulate(radio.share(widths) * off_axis)
    legal = (
        np.full(_ARCS, np.inf) if radio.legal_reach == np.inf else radio.legal_reach / np.maximum.accumulate(off_axis)
    )
    return [*shares.tolist(), *legal.tolist()]


@inlined
def _share(tables: Floats, node: Any, width: float) -> float:
    """The load that a beam of this width puts on a node's radio, for each unit of loss."""
    if node["shares"] != NO_TABLE:
        return float(tables[node["shares"] + int(np.ceil(width - 1e-6))])
    if node["sectors"]:
        covered = np.rint(width * node["sectors"] / 360.0) + 1.0
        return float(covered * 360.0 / node["sectors"] / 360.0)
    return width / 360.0


@part
def price(tables: Floats, node: Any, curve: int, width: float, reach: float) -> float:
    """The energy per unit of data of a node's beam, on one of its curves. It is infinite if the radio is too weak."""
    load = _share(tables, node, width) * reach
    row = curve
    if load == np.inf:
        return np.inf
    if node["shares"] != NO_TABLE and reach > tables[node["shares"] + _ARCS + int(np.ceil(width - 1e-6))]:
        return np.inf
    while load > tables[row]:
        row += 3
    return float(tables[row + 1] + tables[row + 2] * load)
