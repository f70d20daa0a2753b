"""The best mixture of trees for requests that last: how much data each tree carries, within the batteries.

That is a linear program with a column for each tree. Its duals are prices for the batteries, and a tree that is cheap
at those prices is a column worth adding (column generation). A node may also have a quota on the data that it sends,
whose dual is a toll on sending.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from beamcast.controller.routing.drains import load_of, with_idling
from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.priced.search import any_tree, cheapest_tree
from beamcast.controller.routing.priced.simplex import Simplex
from beamcast.controller.routing.trees import child_counts
from beamcast.phy import streams
from beamcast.phy.arrays import Floats, Ints

MOST_REQUESTS = 8
MOST_NODES = 300
EFFORT = 2.0
"""The usual effort of one search for a tree."""

_LONGEST = 1e7
"""The most data that the program allows, in lives of the first trees. Where links are free, it stops there."""
_SMOOTHING = 0.7
"""The weight of the past in the moving average of the duals. The search sees that average, as the duals jump about."""
_JITTER = 0.7
"""Each price is changed at random by up to half of this share of it, so that the search leaves local optima."""
_LEAST_SHARE = 1e-4
"""The least price, as a share of the mean. It keeps a tree from wasting a battery that is not scarce yet."""
_FRESH_EVERY = 5
_BATCHES = 20
_PATIENCE = 4
"""The search stops once this many batches in a row have gained next to nothing."""
_NEGLIGIBLE = 2e-4


class Column(NamedTuple):
    """One tree for one request, which is a column of the linear program."""

    request: int
    parents: Ints
    load: Floats
    """What the tree takes from each node, for a unit of data."""


class Quotas(NamedTuple):
    """The most that some nodes may send, as their limits on airtime have it."""

    nodes: Ints
    shares: Floats
    """The share of all data that each may send."""
    grace: Floats
    """The data that each may send beyond its share."""


NO_QUOTAS = Quotas(np.empty(0, np.int64), np.empty(0), np.empty(0))


class Mixture:
    """The trees that are known for some requests, and the data that each should carry."""

    def __init__(
        self,
        network: Network,
        requests: Sequence[Request],
        shares: Floats,
        idling: Floats,
        waiting: Floats | None = None,
        quotas: Quotas = NO_QUOTAS,
    ) -> None:
        """Start with one tree for each request.

        For each unit of data, a node spends `idling` while it is on the tree, and `waiting` while it is not.
        """
        self._network = network
        self._requests = requests
        self._idling = idling
        self._waiting = np.zeros(len(network)) if waiting is None else waiting
        self._searched = with_idling(network, idling - self._waiting)
        self._full = np.where(network.alive & (network.energy > 0.0), network.energy, 1.0)
        self._smoothed = network.alive / (network.alive.sum() or 1)
        self._quotas = quotas
        self._smoothed_tolls = np.zeros(len(network))
        self._known: set[tuple[int, bytes]] = set()
        self._round = 0
        self.columns: list[Column] = []

        trees = []
        for number in range(len(requests)):
            parents = self._first_tree(number)
            if parents is not None:
                trees.append((number, parents))
        self.is_possible = len(trees) == len(requests)
        """Whether there is a tree for every request."""
        batteries = np.where(network.mains, np.inf, self._full)
        drain = max((float((self._load(*tree) / batteries).max()) for tree in trees), default=0.0)
        self._unit = 1.0 / drain if drain else network.rate
        """The data that 1 stands for in the program, whose numbers should be of the order of 1."""
        self.shares = shares / shares.sum()
        """Each request's share of all data."""
        self._program = self._solved_program()
        for tree in trees:
            self.add(*tree)

    def divide(self, shares: Floats, quotas: Quotas) -> None:
        """Divide the data among the requests in these proportions, and within these quotas."""
        self._quotas = quotas
        self.shares = shares / shares.sum()
        self._program = self._solved_program()

    def _solved_program(self) -> Simplex:
        """A new program for the shares and the known trees. Its first column is the total, which it maximises.

        The rows are each battery, as a share of itself; each request's part of the total; the total's own limit; and
        each quota.
        """
        program = Simplex(self._limits(self._network.energy))
        total = [np.zeros(len(self._network)), self.shares, np.array([1.0 / _LONGEST]), -self._quotas.shares]
        program.add(np.concatenate(total), 1.0)
        for column in self.columns:
            program.add(self._coefficients(column), 0.0)
        program.solve()
        return program

    def _coefficients(self, column: Column) -> Floats:
        """A tree's entry in each row of the program."""
        own = np.arange(len(self._requests) + 1) == column.request
        sends = child_counts(column.parents)[self._quotas.nodes] > 0
        return np.concatenate([column.load * self._unit / self._full, -1.0 * own, sends])

    def _limits(self, energy: Floats) -> Floats:
        """The limit of each row of the program, with these batteries."""
        batteries = np.maximum(energy, 0.0) / self._full
        return np.concatenate([batteries, np.zeros(len(self._requests)), [1.0], self._quotas.grace / self._unit])

    def _first_tree(self, number: int) -> Ints | None:
        """A tree for this request to start from, or None if none is found."""
        request = self._requests[number]
        if not self._network.alive[[request.source, *request.destinations]].all():
            return None
        parents = cheapest_tree(self._searched, request, 1.0 / self._full, EFFORT)
        if parents is None:
            parents = any_tree(self._network, request)
        return parents if parents is not None and np.isfinite(self._load(number, parents)).all() else None

    def _load(self, number: int, parents: Ints) -> Floats:
        return load_of(self._network, self._requests[number], parents, self._idling, self._waiting)

    def add(self, number: int, parents: Ints | None) -> None:
        """Add a tree for this request, unless it is known or cannot be formed."""
        if parents is None:
            return
        key = (number, parents.tobytes())
        if key in self._known:
            return
        self._known.add(key)
        load = self._load(number, parents)
        if np.isfinite(load).all():
            column = Column(number, parents, load)
            self.columns.append(column)
            self._program.add(self._coefficients(column), 0.0)
            self._program.solve()

    def improve(self, rounds: int, is_enough: Callable[[], bool], effort: float = EFFORT) -> None:
        """Search for better trees with this effort each, for up to so many rounds or until `is_enough()`.

        It stops early once a fifth of the rounds have gained next to nothing.
        """
        volumes = [self.volume]
        while len(volumes) <= _BATCHES and not is_enough():
            self._generate(rounds // _BATCHES, effort)
            volumes.append(self.volume)
            if len(volumes) > _PATIENCE and volumes[-1] <= volumes[-1 - _PATIENCE] * (1.0 + _NEGLIGIBLE):
                return

    def _generate(self, rounds: int, effort: float) -> None:
        """Search for one request's tree in each round, mostly starting from a tree that is in use."""
        count = len(self._network)
        draws = streams.uniform(0, "mixture", self._round + np.arange(rounds)[:, None], np.arange(count + 1))
        for draw in draws:
            turn, number = divmod(self._round, len(self._requests))
            self._round += 1
            self._smoothed = _SMOOTHING * self._smoothed + (1.0 - _SMOOTHING) * self.prices * self._full
            if len(self._quotas.nodes):
                self._smoothed_tolls = _SMOOTHING * self._smoothed_tolls + (1.0 - _SMOOTHING) * self.tolls
            jitter = 1.0 + _JITTER * (draw[:count] - 0.5)
            shares = (self._smoothed + _LEAST_SHARE / count) * jitter
            used = [k for k in np.flatnonzero(self.volumes).tolist() if self.columns[k].request == number]
            start = None
            if used and turn % _FRESH_EVERY:
                picked = used[int(draw[-1] * len(used))]
                start = self.columns[picked].parents
            request = replace(self._requests[number], previous=start)
            tolls = self._smoothed_tolls * jitter
            self.add(number, cheapest_tree(self._searched, request, shares / self._full, effort, self._round, tolls))

    def cheapest(self, number: int, prices: Floats, tolls: Floats) -> float:
        """What a unit of this request costs on the best tree that is known."""
        columns = [column for column in self.columns if column.request == number]
        costs = (np.array([column.load for column in columns]) * prices).sum(axis=1)
        if tolls.any():
            costs += [tolls[child_counts(column.parents) > 0].sum() for column in columns]
        return float(costs.min())

    @property
    def volume(self) -> float:
        """The data that all requests together can carry."""
        return float(self._program.solution[0] * self._unit)

    @property
    def prices(self) -> Floats:
        """The price of a unit of each node's energy. All batteries and grace are worth 1, or else nothing is scarce."""
        of_batteries, _ = self._scaled_duals()
        return np.asarray(of_batteries / self._full)

    @property
    def tolls(self) -> Floats:
        """The price of a unit of data that each node sends, besides its energy. It is 0 unless its quota is used up."""
        _, of_quotas = self._scaled_duals()
        tolls = np.zeros(len(self._network))
        tolls[self._quotas.nodes] = of_quotas
        return tolls

    def _scaled_duals(self) -> tuple[Floats, Floats]:
        """The worth of each battery, and of a unit of each quota."""
        duals = self._program.duals
        of_batteries = duals[: len(self._network)] * self._network.alive
        of_quotas = duals[len(duals) - len(self._quotas.nodes) :] / self._unit
        worth = of_batteries.sum() + (of_quotas * self._quotas.grace).sum() or 1.0
        return of_batteries / worth, of_quotas / worth

    @property
    def volumes(self) -> Floats:
        """The data for each column."""
        return np.asarray(self._program.solution[1:] * self._unit)

    def solved_for(self, energy: Floats) -> Self:
        """A copy with the same trees, solved for other batteries. No tree may be added to it."""
        other = copy(self)
        other._program = self._program.solved_for(self._limits(energy))
        return other
