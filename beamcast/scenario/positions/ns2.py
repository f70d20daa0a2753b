"""ns-2 movement traces, with the meaning that ns-3 gives them."""

import math
import re
from typing import NamedTuple

import numpy as np

from beamcast.phy.arrays import Floats
from beamcast.scenario.numbers import number
from beamcast.scenario.positions.deployment import Deployment, check_count, stays_of
from beamcast.scenario.text import Text

_NODE = re.compile(r"\$node_?\((\w[\w.:-]{0,99})\)", re.IGNORECASE | re.ASCII)
_AXES = {"x_": 0, "y_": 1, "z_": 2}


class Order(NamedTuple):
    time: float
    axis: int | None
    """The axis that a timed `set` changes; None for a `setdest`."""
    values: list[float]


def is_ns2(text: Text) -> bool:
    return _NODE.search(text.content) is not None


def read_ns2(text: Text) -> Deployment:
    starts: dict[str, list[float]] = {}
    orders: dict[str, list[Order]] = {}
    placed_last, as_sumo = None, True
    for place, line in text.lines():
        words = line.partition("#")[0].replace('"', " ").replace("\\", "").replace(";", " ").split()
        words = [word if "(" in word else word.lower() for word in words]
        if not words or "$god_" in words or "god_" in words:
            continue
        time = None
        if words[0] in ("$ns_", "$ns") and words[1:2] == ["at"] and len(words) > 3:
            time, words = number(text, place, "the time", words[2]), words[3:]
        match = _NODE.fullmatch(words[0])
        sets = len(words) == 4 and words[1] == "set" and words[2] in _AXES
        heads_for = len(words) == 5 and words[1] == "setdest" and time is not None
        if not match or not (sets or heads_for):
            forms = '`$node_(N) set X_ V` or `$ns_ at T "$node_(N) setdest X Y SPEED"`'
            raise text.error(f"not a movement line; expected {forms}", place)
        node = str(int(match[1])) if match[1].isdigit() else match[1]
        values = [number(text, place, "the value", word) for word in words[3 if sets else 2 :]]
        if heads_for and values[2] < 0.0:
            raise text.error("a speed is negative", place)
        own = orders.setdefault(node, [])
        check_count(text, len(orders))
        if time is None:
            starts.setdefault(node, [0.0, 0.0, 0.0])[_AXES[words[2]]] = values[0]
        else:
            as_sumo &= heads_for and (bool(own) or (placed_last == node and values[:2] == starts[node][:2]))
            own.append(Order(time, _AXES[words[2]] if sets else None, values))
        placed_last = node if time is None else None
    if not orders:
        raise text.error("it lists no nodes")
    ids = sorted(orders, key=int) if all(map(str.isdigit, orders)) else list(orders)
    if unplaced := [node for node in ids if node not in starts]:
        text.remark(f"{len(unplaced)} of the nodes, such as {unplaced[0]}, have no initial position and start at 0, 0.")
    deployment = Deployment.moving("ns-2", {node: _path(starts.get(node, [0.0] * 3), orders[node]) for node in ids})
    times = [np.sort([order.time for order in orders[node]]) for node in ids]
    deployment.stays, deployment.comes_and_goes = stays_of(times), as_sumo and _is_sampled(times)
    return deployment


def _is_sampled(times: list[Floats]) -> bool:
    """SUMO places a car as it enters, orders it to that very spot, and then gives it an order at every step."""
    steps = np.unique(np.concatenate(times))
    return all(len(own) and (np.diff(steps.searchsorted(own)) == 1).all() for own in times)


def _path(start: list[float], orders: list[Order]) -> Floats:
    path = [[min([0.0, *(order.time for order in orders)]), *start]]
    for time, axis, values in sorted(orders, key=lambda order: order.time):
        here = path[-1][1:]
        if path[-1][0] > time:  # a new order interrupts the last
            (began, *origin), (ends, *goal) = path[-2], path.pop()
            here = [a + (b - a) * (time - began) / (ends - began) for a, b in zip(origin, goal, strict=True)]
        path.append([time, *here])
        if axis is not None:
            path.append([time, *here[:axis], values[0], *here[axis + 1 :]])
        elif values[2] > 0.0:
            duration = min(math.dist(here[:2], values[:2]) / values[2], 1e300)
            path.append([time + duration, *values[:2], here[2]])
    return np.array(path)
