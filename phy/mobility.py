"""Where moving nodes are at a tick. Places are in model units and times in ticks."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from beamcast.phy import streams
from beamcast.phy.arrays import Floats, Ints

_ROWS_AHEAD = 1024
"""How much of a path is searched at once for a node's next move, so that a long log costs no more than a short one."""


@dataclass(frozen=True, eq=False)
class Tracks:
    """Recorded paths: for each node, rows of tick, x, y, z in time order, joined by straight lines.

    A node rests at its first point before its path starts, and at its last one after it.
    Two rows with one time make a jump.
    """

    paths: tuple[Floats, ...]

    def at(self, tick: float) -> Floats:
        return np.array([_along(path, tick) for path in self.paths])

    def speeds(self, tick: float) -> Floats:
        return np.array([_speed_along(path, tick) for path in self.paths])

    def still_until(self, tick: float, distance: float, latest: float) -> float:
        """A time, `latest` at most, before which no node gets farther than `distance` from its place at `tick`."""
        for path in self.paths:
            latest = min(latest, _near_until(path, tick, distance))
        return latest

    def least_time_to_move(self, distance: float) -> float:
        """The least time in which a node travels this far. One that never leaves so small a patch does not count."""
        return min(_least_time_along(path, distance) for path in self.paths)


def _along(path: Floats, tick: float) -> Floats:
    after = int(path[:, 0].searchsorted(tick, side="right"))
    if after in (0, len(path)):
        return path[max(after - 1, 0), 1:]
    start, end = path[after - 1], path[after]
    return np.asarray(start[1:] + (end[1:] - start[1:]) * ((tick - start[0]) / (end[0] - start[0])))


def _speed_along(path: Floats, tick: float) -> float:
    after = int(path[:, 0].searchsorted(tick, side="right"))
    if after in (0, len(path)):
        return 0.0
    ticks, *leg = (path[after] - path[after - 1]).tolist()
    return float(math.hypot(*leg) / ticks)


def _least_time_along(path: Floats, distance: float) -> float:
    """The least time in which a node travels this far from one of its path's points."""
    if np.linalg.norm(np.ptp(path[:, 1:], axis=0)) <= distance:
        return math.inf
    times = path[:, 0]
    legs = np.linalg.norm(np.diff(path[:, 1:], axis=0), axis=1)
    travelled = np.concatenate([[0.0], legs.cumsum()])
    goals = travelled[travelled + distance < travelled[-1]] + distance
    last_legs = travelled.searchsorted(goals, side="right") - 1
    shares = (goals - travelled[last_legs]) / legs[last_legs]
    arrivals = times[last_legs] + shares * np.diff(times)[last_legs]
    return float((arrivals - times[: len(goals)]).min(initial=math.inf))


def _near_until(path: Floats, tick: float, distance: float) -> float:
    """A time before which a node stays within `distance` of its place at `tick`."""
    after = int(path[:, 0].searchsorted(tick, side="right"))
    if after == len(path):
        return math.inf
    ahead = np.vstack([[tick, *_along(path, tick)], path[after : after + _ROWS_AHEAD]])
    away = np.linalg.norm(ahead[:, 1:] - ahead[0, 1:], axis=1)
    beyond = int((away > distance).argmax())
    if not beyond:
        return math.inf if after + _ROWS_AHEAD >= len(path) else float(ahead[-1, 0])
    start = ahead[beyond - 1]
    leg = ahead[beyond] - start
    return float(start[0] + leg[0] * (distance - away[beyond - 1]) / np.linalg.norm(leg[1:]))


@dataclass(frozen=True)
class RandomWaypoint:
    """Each node heads for a random point of the area at a random speed, pauses, and goes on."""

    area: tuple[float, float, float, float]
    """Least x, least y, greatest x, greatest y."""
    speed: tuple[float, float]
    """The least and the greatest speed, both above 0, in model units a tick."""
    pause: float = 0.0


class Walk:
    """A random waypoint model under way. It keeps only each node's present leg."""

    def __init__(self, model: RandomWaypoint, start: Floats, seed: int) -> None:
        self._model = model
        self._start = start
        self._seed = seed
        self._from = start.copy()
        self._to = start.copy()
        self._leg = np.zeros(len(start), dtype=np.int64)
        self._leaves = np.zeros(len(start))
        self._arrives = np.zeros(len(start))
        self._rewind()

    def _rewind(self) -> None:
        self._to[:] = self._start
        self._leg[:] = 0
        self._leaves[:] = 0.0
        self._set_out(np.arange(len(self._start)))

    def _set_out(self, nodes: Ints) -> None:
        low, high = np.array(self._model.area[:2]), np.array(self._model.area[2:])
        slowest, fastest = self._model.speed
        draws = streams.uniform(self._seed, "waypoint", nodes[:, None], self._leg[nodes, None], np.arange(3))
        self._from[nodes] = self._to[nodes]
        self._to[nodes, :2] = low + (high - low) * draws[:, :2]
        length = np.linalg.norm(self._to[nodes] - self._from[nodes], axis=1)
        # A leg takes at least a hundredth of a tick, so that a tiny area cannot stall the walk.
        duration = np.maximum(length / (slowest + (fastest - slowest) * draws[:, 2]), 0.01)
        self._arrives[nodes] = self._leaves[nodes] + duration
        self._leg[nodes] += 1

    def at(self, tick: float) -> Floats:
        if tick < self._leaves.max():
            self._rewind()
        while len(due := np.flatnonzero(self._arrives + self._model.pause <= tick)):
            self._leaves[due] = self._arrives[due] + self._model.pause
            self._set_out(due)
        share = np.minimum((tick - self._leaves) / (self._arrives - self._leaves), 1.0)
        return np.asarray(self._from + (self._to - self._from) * share[:, None])

    def speeds(self, tick: float) -> Floats:
        self.at(tick)
        on_the_leg = np.linalg.norm(self._to - self._from, axis=1) / (self._arrives - self._leaves)
        return np.where(tick < self._arrives, on_the_leg, 0.0)

    def still_until(self, tick: float, distance: float, latest: float) -> float:
        """A time, `latest` at most, before which no node gets farther than `distance` from its place at `tick`."""
        self.at(tick)
        walks_from = np.where(tick < self._arrives, tick, self._arrives + self._model.pause)
        return min(latest, float(walks_from.min()) + distance / self._model.speed[1])


Mobility = Tracks | RandomWaypoint


def mover_for(mobility: Mobility | None, start: Floats, seed: int) -> Tracks | Walk | None:
    """What works out the places of nodes that move in this way from these starting places."""
    return Walk(mobility, start, seed) if isinstance(mobility, RandomWaypoint) else mobility


def mobility_to_dict(mobility: Mobility) -> dict[str, Any]:
    if isinstance(mobility, Tracks):
        return {"model": "tracks", "paths": [path.tolist() for path in mobility.paths]}
    area = list(mobility.area)
    speed = list(mobility.speed)
    return {"model": "random-waypoint", "area": area, "speed": speed, "pause": mobility.pause}


def mobility_from_dict(data: dict[str, Any], nodes: int) -> Mobility:
    """Raises ValueError for movement that these nodes cannot make."""
    if data["model"] == "tracks":
        paths = tuple(np.array(path, dtype=float).reshape(len(path), 4) for path in data["paths"])
        if len(paths) != nodes or not all(
            len(p) and np.isfinite(p).all() and (np.diff(p[:, 0]) >= 0).all() for p in paths
        ):
            raise ValueError("each node needs one path of finite numbers, in time order")
        return Tracks(paths)
    left, bottom, right, top = map(float, data["area"])
    slowest, fastest = map(float, data["speed"])
    pause = float(data["pause"])
    finite = np.isfinite([left, bottom, right, top, fastest, pause]).all()
    if not (data["model"] == "random-waypoint" and finite and 0.0 < slowest <= fastest and pause >= 0.0):
        raise ValueError("the mobility model is unknown, or its area, speed or pause is impossible")
    return RandomWaypoint((left, bottom, right, top), (slowest, fastest), pause)
