"""From a movement file and the `[mobility]` table to how nodes move, and when they come and go."""

import math

import numpy as np

from beamcast.controller.faults import NodeFault
from beamcast.phy.arrays import Floats
from beamcast.phy.geometry import longest_spanning_edge
from beamcast.phy.mobility import RandomWaypoint, Tracks
from beamcast.scenario.positions.deployment import Deployment, Stays
from beamcast.scenario.schema import MobilityTable
from beamcast.scenario.traffic import Error

_MOMENTS = 25
_LAST_TICK = 10**15


def moves(table: MobilityTable, deployment: Deployment) -> bool:
    return table.model == "random-waypoint" or (table.model == "file" and bool(deployment.paths))


def random_waypoint(table: MobilityTable, places: Floats, unit: float, seconds: float, error: Error) -> RandomWaypoint:
    """In the box around these places."""
    slowest, fastest = table.speed
    if slowest > fastest:
        raise error("mobility.speed", f"the least, {slowest:g}, is above the greatest, {fastest:g}")
    area = tuple((np.concatenate([places.min(axis=0), places.max(axis=0)]) / unit).tolist())
    return RandomWaypoint(area, (slowest * seconds / unit, fastest * seconds / unit), table.pause / seconds)


def stays_in_force(table: MobilityTable, deployment: Deployment) -> list[Stays] | None:
    """None if every node is present throughout."""
    wanted = deployment.comes_and_goes if table.come_and_go is None else table.come_and_go
    if not (wanted and table.model == "file" and deployment.stays):
        return None
    return deployment.stays if any(own[0][0] > 0.0 or own[0][1] < math.inf for own in deployment.stays) else None


def changes_in(stays: list[Stays]) -> list[float]:
    """The seconds at which nodes enter or leave, in order. The start counts as one."""
    return sorted({0.0, *(time for own in stays for stay in own for time in stay if 0.0 < time < math.inf)})


def usual_longest_edge(deployment: Deployment, stays: list[Stays]) -> float:
    """The median, over moments all through the file, of the least range that joins the nodes then present."""
    changes, edges = changes_in(stays), []
    for time in np.linspace(0.0, changes[-1], _MOMENTS) if changes[1:] else changes:
        present = [any(first <= time < last for first, last in own) for own in stays]
        if sum(present) > 1:
            places = Tracks(tuple(deployment.paths)).at(time) if deployment.paths else deployment.positions
            edges.append(longest_spanning_edge(places[present]))
    return float(np.median(edges)) if edges else longest_spanning_edge(deployment.positions)


def comings_and_goings(ids: list[str], stays: list[Stays], seconds_per_tick: float) -> list[NodeFault]:
    """A node is present in a tick if it is at the tick's start."""

    def tick_at(seconds: float) -> int:
        return math.ceil(min(max(seconds / seconds_per_tick, 0.0), _LAST_TICK) - 1e-6)

    faults = []
    for node, own in zip(ids, stays, strict=True):
        edges = [0]  # it leaves at the first, enters at the second, and so on
        for tick in (tick_at(time) for stay in own for time in stay):
            edges = edges[:-1] if edges and edges[-1] == tick else [*edges, tick]
        changes = (NodeFault(tick, node, "enter" if n % 2 else "leave") for n, tick in enumerate(edges))
        faults += [fault for fault in changes if fault.tick < _LAST_TICK]
    return sorted(faults, key=lambda fault: fault.tick)
