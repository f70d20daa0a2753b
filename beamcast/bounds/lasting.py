"""A tight bound for a few requests, by column generation.

The trees that are known give a mixture, and its linear program gives prices. Proving what the cheapest tree costs at
those prices either closes the gap between the mixture and the bound, or finds a tree that the mixture lacks. The bound
is only ever lowered to a figure that is proven, so the work can stop at any moment.
"""

import math
import time

import numpy as np

from beamcast.bounds.demand import WORTH, Demand
from beamcast.bounds.relaxation import SOLVER_SLACK, Relaxation, relaxed_beams
from beamcast.controller.routing import highs
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.priced.mixture import MOST_REQUESTS, Mixture
from beamcast.phy.arrays import Floats

_SMALL = 8
_GAP, _SMALL_GAP = 0.01, 3 * SOLVER_SLACK
"""It stops when the bound is this near the mixture. On a small network it goes all the way."""
_FIRST_ROUNDS, _LATER_ROUNDS = 100, 10
"""Of the heuristic search, for each node."""
_RELAXED_STEPS, _MOST_STEPS = 20, 200


def first_mixture(network: Network, demand: Demand, served: dict[int, float], idling: Floats) -> Mixture | None:
    """None unless a few requests fill the life. `served` is only an estimate, so those just after it are listed too."""
    if not (len(served) <= MOST_REQUESTS and 0.0 < (volume := sum(served.values())) < math.inf):
        return None
    soon = len(demand.affordable(3.0 * volume, lambda _: 1.0)[1])
    for count in range(min(soon, MOST_REQUESTS), len(served) - 1, -1):
        shares = np.array([served.get(number, 0.0) for number in range(count)])
        if (mixture := Mixture(network, demand.requests[:count], shares, idling)).is_possible:
            return mixture
    return None


def balance(mixture: Mixture, demand: Demand) -> float:
    """Divide the data as the requests come within the mixture's life, by Newton's method. Returns that life's data."""
    count, volume = len(mixture.shares), 0.0
    for _ in range(20):
        prices = mixture.prices
        if not prices.any():
            return math.inf
        volume, served = demand.affordable(1.0, lambda n: mixture.cheapest(n, prices) if n < count else math.inf)  # noqa: B023
        shares = np.array([served.get(number, 0.0) for number in range(count)])
        if not 0.0 < volume < math.inf or np.allclose(shares / volume, mixture.shares, rtol=1e-10, atol=0.0):
            break
        mixture.divide(shares)
    return volume


class ColumnGeneration:
    def __init__(self, network: Network, demand: Demand, mixture: Mixture, deadline: float) -> None:
        self._network, self._demand, self._mixture, self._deadline = network, demand, mixture, deadline
        self._beams, self._gap = relaxed_beams(network), _SMALL_GAP if len(network) <= _SMALL else _GAP
        self.hurried = False

    def _is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    def _improve(self, rounds_per_node: int) -> float:
        self._mixture.improve(rounds_per_node * min(len(self._network), 40), self._is_late)
        return balance(self._mixture, self._demand)

    def prove(self, prices: Floats) -> tuple[float, Floats]:
        """The most data that can be carried, and the prices that prove it. It starts from these."""
        bound, reached = self._bound_at(prices, None), self._improve(_FIRST_ROUNDS)
        exactly, stalled = False, False
        for step in range(_MOST_STEPS):
            if bound <= reached * (1.0 + self._gap):
                break
            if self._is_late():
                self.hurried = True
                break
            # Halfway to the best prices so far, as the program's own swing from one extreme to another.
            trial = self._mixture.prices if stalled else (prices + self._mixture.prices) / 2.0
            # A lower target is much easier to prove, so the gap is closed by degrees.
            leeway = 0.0 if self._gap == _SMALL_GAP else min(max((bound / reached - 1.0) / 3.0, 0.7 * self._gap), 0.1)
            known, proven = len(self._mixture.columns), self._bound_at(trial, leeway if exactly else None)
            progress = proven < bound * (1.0 - 0.1 * self._gap)
            if proven < bound:
                bound, prices = proven, trial
            if found := len(self._mixture.columns) > known:
                reached = self._improve(_LATER_ROUNDS)
            at_end, stalled = stalled and not (progress or found), not (progress or found)
            if at_end or (not exactly and step >= _RELAXED_STEPS):
                if exactly or not highs.is_installed():
                    self.hurried = self._is_late()
                    break
                exactly, stalled = True, False
        return bound, prices

    def _bound_at(self, prices: Floats, leeway: float | None) -> float:
        """With a `leeway`, the integer program proves that no tree undercuts the known ones by more than that share."""
        mixture = self._mixture

        def least_cost(number: int) -> float:
            listed = number < len(mixture.shares)
            known = mixture.cheapest(number, prices) if listed else math.inf
            relaxation = Relaxation(self._network, self._beams, self._demand.requests[number], prices, known)
            if not highs.is_installed():
                return relaxation.least
            relaxation.tighten(self._deadline)
            if listed and relaxation.least < known * (1.0 - SOLVER_SLACK):
                tree = relaxation.rounded_tree(self._deadline)
                if (
                    leeway is not None
                    and (cheaper := relaxation.settle(known / (1.0 + leeway), self._deadline)) is not None
                ):
                    tree = cheaper
                mixture.add(number, tree)
            return relaxation.least

        return self._demand.affordable(WORTH, least_cost)[0]
