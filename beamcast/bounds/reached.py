"""The mixture that `bound` reports, with a lifetime that is worked out from its trees alone."""

import time
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from beamcast.bounds.demand import Demand, seconds_until
from beamcast.bounds.lasting import balance
from beamcast.controller.routing.drains import idling_of, load_of, waiting_of
from beamcast.controller.routing.interface import Network
from beamcast.controller.routing.priced.mixture import Column, Mixture
from beamcast.phy.arrays import Floats
from beamcast.scenario.resolved import Scenario

_ROUNDS = 1000
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class MixedTree:
    source: str
    destinations: tuple[str, ...]
    share: float
    """Of that request's data."""
    volume: float
    parents: dict[str, str]
    """From child to parent."""


@dataclass(frozen=True)
class TreeMixture:
    lifetime: float
    """The network lives this long if each request's trees take turns by their shares."""
    trees: tuple[MixedTree, ...]
    seconds: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


def reached(scenario: Scenario, network: Network, demand: Demand, mixture: Mixture, deadline: float) -> TreeMixture:
    idling = idling_of(network, scenario.traffic.most_at_once())
    if idling.any():
        mixture = _with_waiting(network, demand, mixture, idling, deadline)
    volumes, totals = mixture.volumes, np.zeros(len(mixture.shares))
    used = [(mixture.columns[k], volumes[k]) for k in np.flatnonzero(volumes > _NEGLIGIBLE * volumes.sum()).tolist()]
    np.add.at(totals, [column.request for column, _ in used], [volume for _, volume in used])
    shares = [(column, float(volume / totals[column.request])) for column, volume in used]
    served = _served(scenario, network, demand, shares, idling)
    trees, ids = [], network.ids
    for column, share in sorted(shares, key=lambda each: (each[0].request, -each[1])):
        request, parents = demand.requests[column.request], enumerate(column.parents.tolist())
        ends = ids[request.source], tuple(ids[v] for v in request.destinations)
        links = {ids[v]: ids[u] for v, u in parents if u >= 0}
        trees.append(MixedTree(*ends, share, share * served.get(column.request, 0.0), links))
    volume = sum(served.values())
    seconds = seconds_until(scenario, volume * (1.0 - 1e-12)) if scenario.world.physical else None
    return TreeMixture(volume / network.rate, tuple(trees), seconds)


def _with_waiting(network: Network, demand: Demand, mixture: Mixture, idling: Floats, deadline: float) -> Mixture:
    """The bound lets a node off the tree idle for nothing, and a mixture that is to be used cannot."""
    requests = demand.requests[: len(mixture.shares)]
    other = Mixture(network, requests, mixture.shares, idling, waiting_of(network, requests, idling))
    for column in mixture.columns:
        other.add(column.request, column.parents)
    other.improve(_ROUNDS, lambda: time.monotonic() >= deadline)
    balance(other, demand)
    return other


def _served(
    scenario: Scenario, network: Network, demand: Demand, shares: list[tuple[Column, float]], idling: Floats
) -> dict[int, float]:
    """Every node of the mixture idles to the end, also through any time in which nothing is sent."""
    members, loads = np.zeros(len(network), bool), dict[int, Floats]()
    for column, _ in shares:
        members[demand.requests[column.request].source] = True
        members |= column.parents >= 0
    for column, share in shares:
        load = load_of(network, demand.requests[column.request], column.parents, idling, idling * members)
        loads[column.request] = loads.get(column.request, 0.0) + share * load
    served = demand.carried(network.energy, loads)
    if network.idle_cost is None or not (tick := scenario.world.seconds_per_tick):
        return served
    volume = sum(served.values())
    in_all = network.idle_cost * network.rate * seconds_until(scenario, volume * (1.0 - 1e-12)) / tick
    return demand.carried(network.energy - np.maximum(in_all - idling * volume, 0.0) * members, loads)
