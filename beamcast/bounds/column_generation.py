"""A tight bound for a few requests, by column generation.

The trees that are known give a mixture, and its linear program gives prices. Proving what the cheapest tree costs at
those prices either closes the gap between the mixture and the bound, or finds a tree that the mixture lacks. The bound
is only ever lowered to a figure that is proven, so the work can stop at any moment.
"""

import math
from functools import partial

import numpy as np

from beamcast.bounds.deadline import Deadline
from beamcast.bounds.demand import WORTH, Demand, Prices
from beamcast.bounds.prices import FAR
from beamcast.bounds.relaxation import SOLVER_SLACK, Relaxation, relaxed_beams
from beamcast.controller.routing import highs
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.priced.mixture import MOST_REQUESTS, Mixture
from beamcast.phy.arrays import Floats

_SMALL = 8
"""A network of up to this many nodes counts as small."""
_GAP = 0.01
"""The work stops when the bound is this near the mixture."""
_SMALL_GAP = 3 * SOLVER_SLACK
"""The gap at which the work stops on a small network, where it goes all the way."""
_FIRST_ROUNDS = 100
"""The rounds of the heuristic search at the start, for each node."""
_LATER_ROUNDS = 10
"""The rounds of the heuristic search after a proof has found a new tree, for each node."""
_RELAXED_STEPS = 20
_MOST_STEPS = 200
_MOST_UNDER_QUOTAS = 64
"""The most requests in a mixture where airtime may bind. Tolls are hard to find without its linear program."""


def first_mixture(network: Network, demand: Demand, served: dict[int, float], idling: Floats) -> Mixture | None:
    """A mixture to start from, or None unless a few requests fill the life.

    `served` is only an estimate, so the requests just after it are listed too.
    """
    volume = sum(served.values())
    most_requests = _MOST_UNDER_QUOTAS if len(demand.limited) else MOST_REQUESTS
    if not (len(served) <= most_requests and 0.0 < volume < math.inf):
        return None
    soon = len(demand.affordable(3.0 * volume, lambda _: 1.0)[1])
    for count in range(min(soon, most_requests), len(served) - 1, -1):
        shares = np.array([served.get(number, 0.0) for number in range(count)])
        mixture = Mixture(network, demand.requests[:count], shares, idling, quotas=demand.quotas(volume))
        if mixture.is_possible:
            return mixture
    return None


def balance(mixture: Mixture, demand: Demand) -> float:
    """Divide the data as the requests come within the mixture's life, by Newton's method. Returns that life's data."""
    count = len(mixture.shares)
    volume = 0.0

    def unit_cost(prices: Prices, number: int) -> float:
        return mixture.cheapest(number, *prices) if number < count else math.inf

    for _ in range(20):
        prices = _prices_of(mixture)
        if not prices.energy.any():
            return math.inf
        volume, served = demand.affordable(1.0, partial(unit_cost, prices), prices.tolls, FAR * mixture.volume)
        shares = np.array([served.get(number, 0.0) for number in range(count)])
        if not 0.0 < volume < math.inf or np.allclose(shares / volume, mixture.shares, rtol=1e-10, atol=0.0):
            break
        mixture.divide(shares, demand.quotas(volume))
    return volume


def _prices_of(mixture: Mixture) -> Prices:
    return Prices(mixture.prices, mixture.tolls)


class ColumnGeneration:
    """Lowers the bound and improves the mixture by turns, until they meet or time runs out."""

    def __init__(self, network: Network, demand: Demand, mixture: Mixture, deadline: Deadline) -> None:
        self._network = network
        self._demand = demand
        self._mixture = mixture
        self._deadline = deadline
        self._beams = relaxed_beams(network)
        self._gap = _SMALL_GAP if len(network) <= _SMALL else _GAP
        self.timed_out = False
        self.proven: tuple[float, Prices] | None = None
        """The lowest bound so far on the data that can be carried, with its prices."""

    def _improve(self, rounds_per_node: int) -> float:
        """Search for better trees, and return the data that the mixture then carries."""
        self._mixture.improve(rounds_per_node * min(len(self._network), 40), self._deadline.has_passed)
        return balance(self._mixture, self._demand)

    def prove(self, prices: Prices, expected: float) -> tuple[float, Prices]:
        """The most data that can be carried, and the prices that prove it.

        The search starts from `prices`, which are thought to allow the `expected` data.
        """
        bound = self._bound_at(prices, None, FAR * expected)
        if bound == math.inf and prices.tolls.any():
            prices = prices.without_tolls()
            bound = self._bound_at(prices, None, math.inf)
        self.proven = bound, prices
        reached = self._improve(_FIRST_ROUNDS)
        exactly = False  # whether proofs use the integer program
        stalled = False
        for step in range(_MOST_STEPS):
            if bound <= reached * (1.0 + self._gap):
                break
            if self._deadline.has_passed():
                break
            # Halfway to the best prices so far, as the program's own swing from one extreme to another.
            trial = _prices_of(self._mixture) if stalled else prices.halfway_to(_prices_of(self._mixture))
            leeway = self._leeway(bound, reached)
            known_trees = len(self._mixture.columns)
            proven = self._bound_at(trial, leeway if exactly else None, bound)
            progress = proven < bound * (1.0 - 0.1 * self._gap)
            if proven < bound:
                bound = proven
                prices = trial
                self.proven = bound, prices
            found = len(self._mixture.columns) > known_trees
            if found:
                reached = self._improve(_LATER_ROUNDS)
            stalled_before = stalled
            stalled = not (progress or found)
            if (stalled_before and stalled) or (not exactly and step >= _RELAXED_STEPS):
                if exactly or not highs.is_installed():
                    break
                exactly = True
                stalled = False
        self.timed_out = self._deadline.has_passed() and bound > reached * (1.0 + self._gap)
        return bound, prices

    def _leeway(self, bound: float, reached: float) -> float:
        """The share by which a proof may fall short of the known trees' cost.

        A lower target is much easier to prove, so the gap is closed by degrees.
        """
        if self._gap == _SMALL_GAP:
            return 0.0
        third_of_gap = (bound / reached - 1.0) / 3.0
        return min(max(third_of_gap, 0.7 * self._gap), 0.1)

    def _bound_at(self, prices: Prices, leeway: float | None, most: float) -> float:
        """The bound that these prices prove; past `most` it may be infinite.

        Trees that turn up on the way join the mixture.
        With a `leeway`, the integer program proves that no tree undercuts the known ones by more than that share.
        """
        mixture = self._mixture

        def least_cost(number: int) -> float:
            listed = number < len(mixture.shares)
            known = mixture.cheapest(number, *prices) if listed else math.inf
            relaxation = Relaxation(self._network, self._beams, self._demand.requests[number], prices, known)
            if not highs.is_installed():
                return relaxation.least
            relaxation.tighten(self._deadline)
            if listed and relaxation.least < known * (1.0 - SOLVER_SLACK):
                tree = relaxation.rounded_tree(self._deadline)
                if leeway is not None:
                    cheaper = relaxation.prove_or_find(known / (1.0 + leeway), self._deadline)
                    if cheaper is not None:
                        tree = cheaper
                mixture.add(number, tree)
            return relaxation.least

        return self._demand.affordable(WORTH, least_cost, prices.tolls, most)[0]
