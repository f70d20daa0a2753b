"""The best mixture of trees for requests that last: how much data each tree carries, within the batteries.

That is a linear program with a column for each tree. Its duals are prices for the batteries, and a tree that is cheap
at those prices is a column worth adding (column generation).
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from beamcast.controller.routing.drains import load_of, with_idling
from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.priced.feasible import any_tree
from beamcast.controller.routing.priced.search import cheapest_tree
from beamcast.controller.routing.priced.simplex import Simplex
from beamcast.phy import streams
from beamcast.phy.arrays import Floats, Ints

MOST_REQUESTS = 8
MOST_NODES = 300

_LONGEST = 1e7
"""In lives of the first trees. Where links are free, the program stops there."""
_SMOOTHING = 0.7
"""The duals jump about, so the search sees their moving average."""
_JITTER = 0.7
"""Each price is also shaken, by up to half of this share of it, to get the search out of its ruts."""
_LEAST_SHARE = 1e-4
"""Of the mean price. It keeps a tree from wasting a battery that is not scarce yet."""
_EFFORT = 2.0
_FRESH_EVERY = 5
_BATCHES, _PATIENCE, _NEGLIGIBLE = 20, 4, 2e-4


class Column(NamedTuple):
    request: int
    parents: Ints
    load: Floats
    """What it takes from each node, for a unit of data."""


class Mixture:
    def __init__(
        self,
        network: Network,
        requests: Sequence[Request],
        shares: Floats,
        idling: Floats,
        waiting: Floats | None = None,
    ) -> None:
        """For each unit of data, a node spends `idling` while it is on the tree, and `waiting` while it is not."""
        self._network, self._requests, self._idling = network, requests, idling
        self._waiting = np.zeros(len(network)) if waiting is None else waiting
        self._searched = with_idling(network, idling - self._waiting)
        self._full = np.where(network.alive & (network.energy > 0.0), network.energy, 1.0)
        self._smoothed = network.alive / (network.alive.sum() or 1)
        self._known: set[tuple[int, bytes]] = set()
        self._round, self._unit = 0, 1.0
        self.columns: list[Column] = []

        trees = [(n, parents) for n in range(len(requests)) if (parents := self._first_tree(n)) is not None]
        self.is_possible = len(trees) == len(requests)
        """There is a tree for every request."""
        drain = max((float((self._load(*tree) / self._full).max()) for tree in trees), default=0.0)
        self._unit = 1.0 / drain if drain else network.rate
        self.divide(shares)
        for tree in trees:
            self.add(*tree)

    def divide(self, shares: Floats) -> None:
        """Divide the data among the requests in these proportions.

        The rows are each battery, as a share of itself; each request's part of the total; and the total's own limit.
        """
        self._program, self.shares = Simplex(self._limits(self._network.energy)), shares / shares.sum()
        self._program.add(np.concatenate([np.zeros(len(self._network)), self.shares, [1.0 / _LONGEST]]), 1.0)
        for column in self.columns:
            self._enter(column)
        self._program.solve()

    def _enter(self, column: Column) -> None:
        own = np.arange(len(self._requests) + 1) == column.request
        self._program.add(np.concatenate([column.load * self._unit / self._full, -1.0 * own]), 0.0)

    def _limits(self, energy: Floats) -> Floats:
        return np.concatenate([np.maximum(energy, 0.0) / self._full, np.zeros(len(self._requests)), [1.0]])

    def _first_tree(self, number: int) -> Ints | None:
        request = self._requests[number]
        if not self._network.alive[[request.source, *request.destinations]].all():
            return None
        parents = cheapest_tree(self._searched, request, 1.0 / self._full, _EFFORT)
        parents = any_tree(self._network, request) if parents is None else parents
        return parents if parents is not None and np.isfinite(self._load(number, parents)).all() else None

    def _load(self, number: int, parents: Ints) -> Floats:
        return load_of(self._network, self._requests[number], parents, self._idling, self._waiting)

    def add(self, number: int, parents: Ints | None) -> None:
        """A tree for this request, unless it is known or cannot be formed."""
        if parents is None or (key := (number, parents.tobytes())) in self._known:
            return
        self._known.add(key)
        if np.isfinite(load := self._load(number, parents)).all():
            self.columns.append(Column(number, parents, load))
            self._enter(self.columns[-1])
            self._program.solve()

    def improve(self, rounds: int, is_enough: Callable[[], bool]) -> None:
        """It stops early once a fifth of the rounds have gained next to nothing."""
        volumes = [self.volume]
        while len(volumes) <= _BATCHES and not is_enough():
            self._generate(rounds // _BATCHES)
            volumes.append(self.volume)
            if len(volumes) > _PATIENCE and volumes[-1] <= volumes[-1 - _PATIENCE] * (1.0 + _NEGLIGIBLE):
                return

    def _generate(self, rounds: int) -> None:
        """Each round searches for a tree for one request, mostly from a tree that is in use."""
        count = len(self._network)
        draws = streams.uniform(0, "mixture", self._round + np.arange(rounds)[:, None], np.arange(count + 1))
        for draw in draws:
            turn, number = divmod(self._round, len(self._requests))
            self._round += 1
            self._smoothed = _SMOOTHING * self._smoothed + (1.0 - _SMOOTHING) * self.prices * self._full
            shares = (self._smoothed + _LEAST_SHARE / count) * (1.0 + _JITTER * (draw[:count] - 0.5))
            used = [k for k in np.flatnonzero(self.volumes).tolist() if self.columns[k].request == number]
            start = self.columns[used[int(draw[-1] * len(used))]].parents if used and turn % _FRESH_EVERY else None
            request = replace(self._requests[number], previous=start)
            self.add(number, cheapest_tree(self._searched, request, shares / self._full, _EFFORT, self._round))

    def cheapest(self, number: int, prices: Floats) -> float:
        """What a unit of this request costs on the best tree that is known."""
        return float(
            (np.array([each.load for each in self.columns if each.request == number]) * prices).sum(axis=1).min()
        )

    @property
    def volume(self) -> float:
        """The data that all requests together can carry."""
        return float(self._program.solution[0] * self._unit)

    @property
    def prices(self) -> Floats:
        """For a unit of each node's energy. All batteries together are worth 1, or else none is scarce."""
        duals = self._program.duals[: len(self._network)] * self._network.alive
        return np.asarray(duals / (duals.sum() or 1.0) / self._full)

    @property
    def volumes(self) -> Floats:
        """The data for each column."""
        return np.asarray(self._program.solution[1:] * self._unit)

    def solved_for(self, energy: Floats) -> Self:
        """A copy to read, with the same trees and other batteries."""
        other = copy(self)
        other._program = self._program.solved_for(self._limits(energy))
        return other
