"""Looks for prices that give a low bound, however many requests there are, and proves the bound at those prices."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamcast.bounds.deadline import Deadline
from beamcast.bounds.demand import WORTH, Demand, Prices
from beamcast.bounds.relaxation import Relaxation, relaxed_beams
from beamcast.controller.routing import highs
from beamcast.controller.routing.aiming import aim
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.priced.search import any_tree, cheapest_tree
from beamcast.controller.routing.trees import child_counts, fixed_costs
from beamcast.phy.arrays import Bools, Floats, Ints

_ROUNDS = 400
_SMOOTHING = 0.8
FAR = 3.0
"""Tolls are of no use if they allow so many times the data that is expected."""
_MAINS_SHARE = 1e-12
"""The share of the worth that a node on mains gets. It is above 0, as the search for trees needs every price to be."""


class _Load(NamedTuple):
    """What a tree takes from each node, per unit of data."""

    energy: Floats
    sends: Bools

    def cost_at(self, prices: Prices) -> float:
        return float(prices.energy @ self.energy + prices.tolls[self.sends].sum())


class Estimate(NamedTuple):
    """What heuristic trees do at some prices. It is no bound."""

    volume: float
    """The data that the prices allow."""
    batteries: Floats
    """The share of each battery that is used."""
    airtime: Floats
    """The share of each limited node's allowance that is used."""


class _MeanUsage:
    """A moving average of what a unit of data uses.

    A toll sends many requests to another relay at once, so no one round shows how they should be shared out.
    """

    def __init__(self) -> None:
        self._means: tuple[Floats, Floats] | None = None

    def add(self, batteries: Floats, airtime: Floats) -> tuple[Floats, Floats]:
        """Takes one round's shares of the batteries and of the allowances, and returns the means."""
        if self._means:
            batteries = _SMOOTHING * self._means[0] + (1.0 - _SMOOTHING) * batteries
            airtime = _SMOOTHING * self._means[1] + (1.0 - _SMOOTHING) * airtime
        self._means = batteries, airtime
        return self._means


class PriceSearch:
    """Searches for prices, and proves a bound at them."""

    def __init__(self, network: Network, demand: Demand) -> None:
        self._network = network
        self._demand = demand
        self._trees: dict[int, Ints | None] = {}
        self._round = 0
        self.timed_out = False
        self.share_proven = 0.0
        """Roughly, the share of the requests that the proof has dealt with."""
        self.served: dict[int, float] = {}
        """The data of each request in the latest estimate."""
        self.expected = math.inf
        """The data of the latest estimate that was finite."""

    def prices_of(self, log_shares: Floats, tolls: Floats | float = 0.0) -> Prices:
        """The prices at which the batteries' shares of the worth have these logarithms, up to a constant.

        The limited nodes' `tolls` are those for batteries that are together worth 1.
        """
        network = self._network
        batteries = network.alive & ~network.mains
        shares = np.exp(log_shares - log_shares[batteries].max()) * batteries
        shares[network.mains] = _MAINS_SHARE
        energy = shares / shares.sum() / np.where(network.alive, network.energy, 1.0)
        all_tolls = np.zeros(len(network))
        all_tolls[self._demand.limited] = tolls
        worth = 1.0 + self._demand.tolls_a_tick(all_tolls)
        return Prices(energy / worth, all_tolls / worth)

    def _load(self, number: int, prices: Prices, effort: float) -> _Load | None:
        """What a cheap tree for this request takes from each node, per unit of data."""
        network = replace(self._network, tick=self._round)
        request = replace(self._demand.requests[number], previous=self._trees.get(number))
        members = [request.source, *request.destinations]
        if not network.alive[members].all():
            return None
        parents = cheapest_tree(network, request, prices.energy, effort, tolls=prices.tolls)
        if parents is None and number not in self._trees:
            parents = any_tree(network, request)
        self._trees[number] = parents
        if parents is None:
            return None
        on_tree = (parents >= 0) | (np.arange(len(parents)) == request.source)
        return _Load(aim(network, parents).power + fixed_costs(network, request) * on_tree, child_counts(parents) > 0)

    def estimate(self, prices: Prices) -> Estimate:
        """The data that these prices allow on heuristic trees, and what it uses."""
        demand = self._demand
        loads: dict[int, _Load | None] = {}

        def unit_cost(number: int) -> float:
            load = self._load(number, prices, 0.6)
            loads[number] = load
            return math.inf if load is None else load.cost_at(prices)

        self._round += 1
        volume, self.served = demand.affordable(1.0, unit_cost, prices.tolls, FAR * self.expected)
        if volume < math.inf:
            self.expected = volume
        spent = np.zeros(len(self._network))
        sent = np.zeros(len(self._network))
        for number, load in loads.items():
            if load is not None:
                spent += self.served[number] * load.energy
                sent += self.served[number] * load.sends
        allowed = demand.allowance * (demand.ticks_for(sum(self.served.values())) + 1.0)
        batteries = spent / np.where(self._network.alive, self._network.energy, 1.0)
        return Estimate(volume, batteries, sent[demand.limited] / allowed)

    def find_prices(self, deadline: Deadline) -> Prices:
        """Raise the price of what is overspent and lower the rest, in ever smaller steps."""
        log_shares = np.zeros(len(self._network))
        tolls = np.zeros(len(self._demand.limited))
        usage = _MeanUsage()
        best = self.prices_of(log_shares)
        best_volume = math.inf
        progress = 0.0
        rounds = 0
        while progress < 1.0:
            prices = self.prices_of(log_shares, tolls)
            volume, used, on_air = self.estimate(prices)
            if volume <= best_volume or progress < 0.5:  # early trees are poor, and flatter their prices
                best = prices
                best_volume = volume
            if len(tolls):
                used, on_air = usage.add(used / (sum(self.served.values()) or 1.0), on_air)
            usual = float(used @ (self.prices_of(log_shares).energy * self._network.energy))
            if not usual:
                break
            step = 0.5 * 0.004**progress
            log_shares += step * np.clip(used / usual - 1.0, -1.0, 3.0)
            tolls = np.maximum(tolls + step * usual * np.clip(on_air - 1.0, -1.0, 3.0), 0.0)
            rounds += 1
            # The clock starts behind the rounds, so that a search which has time enough repeats exactly.
            progress_by_clock = 1.0 - 1.1 * (1.0 - deadline.share_gone)
            progress = max(rounds / _ROUNDS, progress_by_clock)
        self.timed_out = progress >= 1.0 and rounds < _ROUNDS
        return best

    def prove(self, prices: Prices, deadline: Deadline) -> tuple[float, Prices]:
        """The most data that can be carried, and the prices that prove it: these, or these without their tolls."""
        if not prices.tolls.any():
            return self._bound_at(prices, deadline, math.inf), prices
        with_tolls = self._bound_at(prices, deadline.part(0.7), FAR * self.expected), prices
        without = self._bound_at(prices.without_tolls(), deadline, with_tolls[0]), prices.without_tolls()
        return min(without, with_tolls, key=lambda proof: proof[0])

    def _bound_at(self, prices: Prices, deadline: Deadline, most: float) -> float:
        """The bound that these prices prove; past `most` it may be infinite."""
        beams = relaxed_beams(self._network)
        least: dict[int, float] = {}
        expected = len(self._trees)

        def unit_cost(number: int) -> float:
            load = self._load(number, prices, 4.0)
            known = math.inf if load is None else load.cost_at(prices)
            relaxation = Relaxation(self._network, beams, self._demand.requests[number], prices, known)
            if highs.is_installed():
                requests_left = max(expected - len(least), 1)
                own_deadline = deadline.part(min(4.0 / requests_left, 0.5))
                relaxation.tighten(own_deadline)
                self.timed_out |= own_deadline.has_passed()
            least[number] = relaxation.least
            self.share_proven = len(least) / max(expected, len(least) + 1)
            return relaxation.least

        return self._demand.affordable(WORTH, unit_cost, prices.tolls, most)[0]
