"""How often the controller must look at moving nodes, so that it steps over no movement that matters."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from beamcast.phy.hardware import FIRST_ORDER
from beamcast.phy.mobility import Mobility, RandomWaypoint
from beamcast.phy.radio import Radio
from beamcast.phy.world import World
from beamcast.scenario.positions.deployment import Stays

_LOOKS_IN_A_RANGE = 10
"""A node that crosses a radio's range is looked at this often on its way."""
_FIRST_ORDER_SPAN_M = 100.0
"""The first-order radio's range may be any, but over this distance the cost of its links changes severalfold."""
_DISTANCES_M = np.geomspace(1.0, 1e7, 4000)


class Following(NamedTuple):
    """How closely moving nodes must be followed."""

    metres: float
    """The least movement that matters."""
    seconds: float
    """The least time in which a node moves that far, or comes and goes. It is infinite if none ever does."""
    seconds_to_cross: float
    """The least time in which a node crosses a radio's whole range."""


def following_for(world: World, mobility: Mobility | None, stays: list[Stays] | None) -> Following:
    """How closely to follow nodes with real radios. Their `mobility` counts in metres and seconds."""
    shortest_spell = _shortest_spell(stays or [])
    if mobility is None:
        return Following(0.0, shortest_spell, math.inf)
    reach = min(map(_range_of, set(world.radios)))
    span = min(reach, _FIRST_ORDER_SPAN_M) if world.radio_name == FIRST_ORDER else reach
    metres = float(f"{span / _LOOKS_IN_A_RANGE:.2g}")
    if not isinstance(mobility, RandomWaypoint):
        seconds = min(mobility.least_time_to_move(metres), shortest_spell)
        return Following(metres, seconds, mobility.least_time_to_move(reach))
    if _no_link_can_break(world, mobility, reach):
        return Following(metres, math.inf, math.inf)  # random places are a fair sample, however seldom it is taken
    fastest = mobility.speed[1]
    return Following(metres, metres / fastest, reach / fastest)


def _range_of(radio: Radio) -> float:
    """The metres that a radio's widest beam reaches, and at least 1."""
    assert radio.hardware is not None
    loads = radio.share(radio.max_beamwidth) * radio.hardware.path_loss(_DISTANCES_M, radio.path_loss_exponent)
    return float(_DISTANCES_M[loads <= radio.curve[-1].limit].max(initial=1.0))


def _no_link_can_break(world: World, model: RandomWaypoint, reach: float) -> bool:
    """Whether every node reaches all the others with one beam, wherever in the area they are."""
    for radio in set(world.radios):
        if radio.shadowing_db or radio.direction_loss_db or radio.antenna != "sector" or radio.max_beamwidth < 360.0:
            return False
    left, bottom, right, top = model.area
    return math.hypot(right - left, top - bottom, np.ptp(world.positions[:, 2])) <= reach


def _shortest_spell(stays: list[Stays]) -> float:
    """The fewest seconds for which any node is present, or is away between two stays."""
    shortest = math.inf
    for own in stays:
        changes = [time for stay in own for time in stay]
        shortest = min([shortest, *(later - earlier for earlier, later in pairwise(changes) if later > earlier)])
    return shortest
