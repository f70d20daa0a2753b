"""How kernels price a beam when the radios are not the paper's: power levels, fixed sectors and shaped antennas.

All nodes' tables share one array, and each node's record says where its own start. A price curve is rows of limit, base
and slope. A shaped antenna also has the load on each unit of loss, for each whole degree of arc.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamcast.jit import inlined, part
from beamcast.phy.antenna import MeasuredPattern, gain_db
from beamcast.phy.arrays import Floats
from beamcast.phy.hardware import Segment
from beamcast.phy.radio import Radio
from beamcast.phy.world import nodes_by

FLOAT_FIELDS = "sectors least_slope"
INT_FIELDS = "curve shares"
NO_TABLE = -1

CurveOf = Callable[[Radio], Sequence[Segment]]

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
    nodes["curve"] = nodes["shares"] = NO_TABLE
    tables: list[float] = []
    for radio, owners in nodes_by(radios).items():
        curve = curve_of(radio)
        least_share = radio.share(radio.min_beamwidth)
        nodes["curve"][owners] = len(tables)
        nodes["sectors"][owners] = radio.sectors
        for segment in curve:
            tables += [segment.limit, segment.base, segment.slope]
        tables += [np.inf, np.inf, 0.0]  # any higher load has an infinite price
        slopes = [segment.slope + segment.base / segment.limit for segment in curve if segment.limit]
        nodes["least_slope"][owners] = min(slopes) * least_share
        if radio.sectors:
            nodes["min_beamwidth"][owners] = max(radio.min_beamwidth - 360.0 / radio.sectors, _NO_WIDTH)
            nodes["max_beamwidth"][owners] = radio.max_beamwidth - 180.0 / radio.sectors
        elif radio.antenna != "sector":
            nodes["shares"][owners] = len(tables)
            nodes["min_beamwidth"][owners] = _NO_WIDTH
            tables += _share_table(radio)
    return np.array(tables)


@lru_cache(maxsize=16)
def _share_table(radio: Radio) -> list[float]:
    """A shaped antenna's load on each unit of loss, for each whole degree of arc.

    It assumes that the farthest child stands where the antenna is weakest, so the true price is never higher.
    """
    arcs = np.arange(361.0)
    widths = np.maximum(arcs, radio.min_beamwidth)
    if isinstance(radio.antenna, MeasuredPattern):
        worst_db = radio.antenna.worst_db(arcs / 2.0)
    else:
        worst_db = gain_db(radio.antenna, widths, 0.0, arcs / 2.0)
    shares: list[float] = np.maximum.accumulate(radio.share(widths) * 10.0 ** (-worst_db / 10.0)).tolist()
    return shares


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
def price(tables: Floats, node: Any, width: float, reach: float) -> float:
    """The energy per unit of data of a node's beam. It is infinite if the radio is too weak for it."""
    load = _share(tables, node, width) * reach
    row = node["curve"]
    if load == np.inf:
        return np.inf
    while load > tables[row]:
        row += 3
    return float(tables[row + 1] + tables[row + 2] * load)
