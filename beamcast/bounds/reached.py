"""The mixture that `bound` reports, with a lifetime that is worked out from its trees alone."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from beamcast.bounds.column_generation import balance
from beamcast.bounds.deadline import Deadline
from beamcast.bounds.demand import Demand, seconds_until
from beamcast.controller.routing.drains import idling_of, load_of, off_tree_idling
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.priced.mixture import Column, Mixture
from beamcast.phy.arrays import Floats
from beamcast.scenario.resolved import Scenario

_ROUNDS = 1000
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class MixedTree:
    """One tree of a mixture, with the request that it serves and the data that it carries."""

    source: str
    destinations: tuple[str, ...]
    share: float
    """The share of its request's data that the tree carries."""
    volume: float
    parents: dict[str, str]
    """The tree's links, from child to parent."""


@dataclass(frozen=True)
class TreeMixture:
    """Trees that take turns, and the lifetime that they reach together."""

    lifetime: float
    """The network lives this long if each request's trees take turns by their shares."""
    trees: tuple[MixedTree, ...]
    seconds: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


def tree_mixture(
    scenario: Scenario, network: Network, demand: Demand, mixture: Mixture, deadline: Deadline
) -> TreeMixture | None:
    """The trees that the mixture uses, with the lifetime that they reach in this scenario.

    It is None if they cannot keep within the limits on airtime.
    """
    idling = idling_of(network, scenario.traffic.most_at_once())
    if idling.any() or len(demand.limited):
        mixture = _for_use(network, demand, mixture, idling, deadline)
    volumes = mixture.volumes
    if len(demand.limited) and mixture.volume < network.rate:
        return None
    in_use = np.flatnonzero(volumes > _NEGLIGIBLE * volumes.sum())
    used = [(mixture.columns[k], volumes[k]) for k in in_use.tolist()]
    totals = np.zeros(len(mixture.shares))
    for column, volume in used:
        totals[column.request] += volume
    shares = [(column, float(volume / totals[column.request])) for column, volume in used]
    served = _served(scenario, network, demand, shares, idling)
    ids = network.ids
    trees = []
    for column, share in sorted(shares, key=lambda each: (each[0].request, -each[1])):
        request = demand.requests[column.request]
        tree = MixedTree(
            source=ids[request.source],
            destinations=tuple(ids[v] for v in request.destinations),
            share=share,
            volume=share * served.get(column.request, 0.0),
            parents={ids[v]: ids[u] for v, u in enumerate(column.parents.tolist()) if u >= 0},
        )
        trees.append(tree)
    volume = sum(served.values())
    seconds = seconds_until(scenario, volume * (1.0 - 1e-12)) if scenario.world.physical else None
    return TreeMixture(volume / network.rate, tuple(trees), seconds)


def _for_use(network: Network, demand: Demand, mixture: Mixture, idling: Floats, deadline: Deadline) -> Mixture:
    """The mixture planned again, with nodes off the tree paying for their idling, and no grace on airtime.

    The bound allows both, and a mixture that is to be used cannot.
    """
    requests = demand.requests[: len(mixture.shares)]
    waiting = off_tree_idling(network, requests, idling)
    other = Mixture(network, requests, mixture.shares, idling, waiting, demand.quotas(mixture.volume or network.rate))
    for column in mixture.columns:
        other.add(column.request, column.parents)
    other.improve(_ROUNDS, deadline.has_passed)
    volume = balance(other, demand)
    if len(demand.limited):
        quotas = demand.quotas(min(volume, other.volume) or network.rate)
        other.divide(other.shares, quotas._replace(grace=0.0 * quotas.grace))
    return other


def _served(
    scenario: Scenario, network: Network, demand: Demand, shares: list[tuple[Column, float]], idling: Floats
) -> dict[int, float]:
    """The data of each request that the batteries carry, if the trees take turns by these shares.

    Every node of the mixture idles to the end, also through any time in which nothing is sent.
    """
    members = np.zeros(len(network), bool)
    for column, _ in shares:
        members[demand.requests[column.request].source] = True
        members |= column.parents >= 0
    loads: dict[int, Floats] = {}
    for column, share in shares:
        load = load_of(network, demand.requests[column.request], column.parents, idling, idling * members)
        loads[column.request] = loads.get(column.request, 0.0) + share * load
    served = demand.carried(network.energy, loads)
    tick_s = scenario.world.seconds_per_tick
    if network.idle_cost is None or not tick_s:
        return served
    volume = sum(served.values())
    seconds = seconds_until(scenario, volume * (1.0 - 1e-12))
    idled_in_all = network.idle_cost * network.rate * seconds / tick_s
    idled_in_pauses = np.maximum(idled_in_all - idling * volume, 0.0)
    return demand.carried(network.energy - idled_in_pauses * members, loads)
