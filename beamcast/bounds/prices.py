"""Looks for prices that give a low bound, however many requests there are, and proves the bound at those prices."""

import math
import time
from dataclasses import replace

import numpy as np

from beamcast.bounds.demand import WORTH, Demand
from beamcast.bounds.relaxation import Relaxation, relaxed_beams
from beamcast.controller.routing import highs
from beamcast.controller.routing.aiming import aim
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.priced.feasible import any_tree
from beamcast.controller.routing.priced.search import cheapest_tree
from beamcast.controller.routing.trees import fixed_costs
from beamcast.phy.arrays import Floats, Ints

_ROUNDS = 400


class PriceSearch:
    """Prices are scaled so that all batteries together are worth 1."""

    def __init__(self, network: Network, demand: Demand) -> None:
        self._network, self._demand = network, demand
        self._trees: dict[int, Ints | None] = {}
        self._round = 0
        self.hurried = False
        self.served: dict[int, float] = {}
        """The data of each request in the latest estimate."""

    def prices_of(self, log_shares: Floats) -> Floats:
        network = self._network
        shares = np.exp(log_shares - log_shares[network.alive].max()) * network.alive
        return np.asarray(shares / shares.sum() / np.where(network.alive, network.energy, 1.0))

    def _load(self, number: int, prices: Floats, effort: float) -> Floats | None:
        """What a cheap tree for this request takes from each node, per unit of data."""
        network = replace(self._network, tick=self._round)
        request = replace(self._demand.requests[number], previous=self._trees.get(number))
        members = [request.source, *request.destinations]
        if not network.alive[members].all():
            return None
        parents = cheapest_tree(network, request, prices, effort)
        if parents is None and number not in self._trees:
            parents = any_tree(network, request)
        self._trees[number] = parents
        if parents is None:
            return None
        on_tree = (parents >= 0) | (np.arange(len(parents)) == request.source)
        return np.asarray(aim(network, parents).power + fixed_costs(network, request) * on_tree)

    def estimate(self, prices: Floats) -> tuple[float, Floats]:
        """With heuristic trees, so no bound: the data that these prices allow, and each battery's share used."""
        loads: dict[int, Floats | None] = {}

        def unit_cost(number: int) -> float:
            load = loads[number] = self._load(number, prices, 0.6)
            return math.inf if load is None else float(prices @ load)

        self._round += 1
        volume, self.served = self._demand.affordable(1.0, unit_cost)
        spent = sum((self.served[n] * load for n, load in loads.items() if load is not None), np.zeros(len(prices)))
        return volume, spent / np.where(self._network.alive, self._network.energy, 1.0)

    def find_prices(self, deadline: float) -> Floats:
        """Raise the price of what is overspent and lower the rest, in ever smaller steps."""
        log_shares, began = np.zeros(len(self._network)), time.monotonic()
        best, best_volume, progress, rounds = self.prices_of(log_shares), math.inf, 0.0, 0
        while progress < 1.0:
            prices = self.prices_of(log_shares)
            volume, used = self.estimate(prices)
            if volume <= best_volume or progress < 0.5:  # early trees are poor, and flatter their prices
                best, best_volume = prices, volume
            if not (usual := float(used @ (prices * self._network.energy))):
                break
            log_shares += 0.5 * 0.004**progress * np.clip(used / usual - 1.0, -1.0, 3.0)
            rounds += 1
            progress = max(rounds / _ROUNDS, (time.monotonic() - began) / max(deadline - began, 1e-9) - 0.1)
        self.hurried = progress >= 1.0 and rounds < _ROUNDS
        return best

    def prove(self, prices: Floats, deadline: float) -> float:
        beams, least = relaxed_beams(self._network), dict[int, float]()
        expected = len(self._trees)

        def unit_cost(number: int) -> float:
            load = self._load(number, prices, 4.0)
            known = math.inf if load is None else float(prices @ load)
            relaxation = Relaxation(self._network, beams, self._demand.requests[number], prices, known)
            if highs.is_installed():
                now = time.monotonic()
                own_deadline = now + (deadline - now) * min(4.0 / max(expected - len(least), 1), 0.5)
                relaxation.tighten(own_deadline)
                self.hurried |= time.monotonic() >= own_deadline
            least[number] = relaxation.least
            return relaxation.least

        return self._demand.affordable(WORTH, unit_cost)[0]
