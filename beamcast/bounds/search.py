"""Looks for prices that give a low bound, and proves the bound at those prices."""

import math
import time
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from beamcast.bounds.demand import Demand, seconds_until
from beamcast.bounds.relaxation import Relaxation, relaxed_beams
from beamcast.controller.routing import highs
from beamcast.controller.routing.aiming import aim
from beamcast.controller.routing.drains import idle_saving
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.priced.search import cheapest_tree
from beamcast.controller.routing.topology import Topology
from beamcast.controller.routing.trees import fixed_costs
from beamcast.errors import InputError
from beamcast.phy.arrays import Floats, Ints
from beamcast.phy.channel import Channel
from beamcast.scenario.load import Overrides, Source, load
from beamcast.scenario.resolved import Scenario

MAX_NODES = 300
DEFAULT_TIME_LIMIT_S = 50.0

_ROUNDS = 400


@dataclass(frozen=True)
class Bound:
    bound: float
    """No router's lifetime passes it. It is infinite where none could be proven, as when links are free."""
    prices: dict[str, float]
    """Each full battery's share of the network's worth, at the prices that prove it."""
    remarks: tuple[str, ...]
    seconds: float | None = None
    """With real radios: no run lasts longer than this."""


def bound(
    scenario: Source = None, *, time_limit: float = DEFAULT_TIME_LIMIT_S, **overrides: Unpack[Overrides]
) -> Bound:
    """An upper bound on the lifetime of any router, even one that knows the future. More time may lower it."""
    resolved = load(scenario, **overrides)
    check_boundable(resolved)
    if not time_limit > 0.0:
        raise InputError(f"the time limit must be above 0 seconds, not {time_limit:g}")
    network = _with_idling(Topology(Channel(resolved.world), resolved.traffic.rate).at_start, resolved)
    physical = resolved.world.physical
    if not network.alive.any():
        return Bound(0.0, dict.fromkeys(network.ids, 0.0), (), seconds_until(resolved, 0.0) if physical else None)
    search = PriceSearch(network, Demand(resolved))
    search.estimate(search.prices_of(np.zeros(len(network))))  # kernels are compiled before the clock starts
    began = time.monotonic()
    prices = search.find_prices(began + 0.4 * time_limit)
    volume = search.prove(prices, began + time_limit)
    remarks = []
    if not highs.is_installed():
        remarks.append("With HiGHS the bound would be lower: pip install 'beamcast[exact]'")
    if search.hurried:
        remarks.append(
            f"The time limit of {time_limit:g} s cut the search short. The bound holds, but more time may lower it."
        )
    shares = dict(zip(network.ids, (prices * network.energy).tolist(), strict=True))
    seconds = seconds_until(resolved, volume * (1.0 + 1e-9)) if physical else None
    return Bound(volume / network.rate * (1.0 + 1e-9), shares, tuple(remarks), seconds)


def _with_idling(network: Network, scenario: Scenario) -> Network:
    """A node on the tree is alive, so it surely pays for idling while its slot lasts. One off the tree may be dry.

    It does not idle while it receives, nor while it sends, which this assumes of every node.
    """
    if network.idle_cost is None:
        return network
    saving, idling = idle_saving(network), network.idle_cost / scenario.traffic.most_at_once()
    processing, receiving = np.maximum(idling - saving, 0.0), network.receive_cost - saving
    return replace(network, processing_cost=processing, receive_cost=receiving, idle_cost=None, cache={})


def check_boundable(scenario: Scenario) -> None:
    world = scenario.world
    if len(world.ids) > MAX_NODES:
        raise InputError(f"the bound is for up to {MAX_NODES} nodes, and this network has {len(world.ids):,}")
    if world.medium:
        raise InputError(
            "the bound is for slots, where a tree is all that a node pays for; leave out --mac or the protocol"
        )
    if world.mobility:
        raise InputError("the bound is for fixed nodes; add --set mobility.model=none to hold these still")
    if any(fault.place or fault.changes_presence for fault in scenario.faults):
        raise InputError(
            "the bound is for fixed nodes that stay, so it takes no move fault, and none may enter or leave"
        )
    if scenario.traffic.is_open:
        raise InputError("the bound needs requests, and traffic.concurrent = 0 makes up none")
    if world.column("frame_loss").any() or any(fault.action == "misaim" for fault in scenario.faults):
        raise InputError("the bound needs every frame to arrive, so it takes no frame_loss and no misaim fault")
    if any(any(radio.harvest_mw) for radio in world.radios):
        raise InputError("the bound rests on batteries that only empty, so it takes no harvest_mw")
    if world.patterns and not world.is_plain:
        raise InputError("the bound prices a beam by its width alone, so with these radios it takes no shaped antenna")


class PriceSearch:
    """Prices are scaled so that all batteries together are worth 1."""

    def __init__(self, network: Network, demand: Demand) -> None:
        self._network, self._demand = network, demand
        self._trees: dict[int, Ints | None] = {}
        self._round = 0
        self.hurried = False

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
        parents = self._trees[number] = cheapest_tree(network, request, prices, effort)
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
        volume, served = self._demand.affordable(1.0, unit_cost)
        spent = sum((served[n] * load for n, load in loads.items() if load is not None), np.zeros(len(prices)))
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

        return self._demand.affordable(1.0, unit_cost)[0]
