"""Steady traffic: tells it from the history, plans a mixture of trees for it, and follows that plan."""

from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.drains import idling_of, waiting_of
from beamcast.controller.routing.interface import LEAST_SPLIT, History, Network, Request, SeenSession, Tree
from beamcast.controller.routing.priced.mixture import MOST_NODES, MOST_REQUESTS, Mixture
from beamcast.controller.routing.trees import wanted_nodes
from beamcast.phy.arrays import Floats

_LONG_TICKS = 10
"""The paper's longest request. None that short is taken to last."""
_LEAST_REPEATS, _REPEATED_SHARE = 3, 0.8
"""Traffic recurs if groups that were asked for this often carried this share of it."""
_LAST_SESSIONS = 2
_RESERVE = 1e-6
"""The share of each battery that the plan leaves, since a destination that runs dry ends the run."""
_SPENT = 1e-4
"""A network that can carry only this share of what it has carried is not worth another plan. At the end of a life the
relays run dry one after another, and each would start one."""
_ROUNDS_PER_NODE, _MOST_ROUNDS = 40, 2000
_GOLDEN = 0.6180339887498949
_CANDIDATES = 60

Group = tuple[int, bytes]


def _group(session: SeenSession | Request) -> Group:
    return session.source, session.destinations.tobytes()


class Forecast(NamedTuple):
    requests: list[Request]
    shares: Floats
    at_once: float
    """How many sessions share a tick, on average."""
    horizon: float
    """It holds if the network cannot carry more data than this."""
    margin: float
    """It says too little about the order of requests to be followed for the last of this much data."""


def _forecast(
    sessions: list[SeenSession], weights: list[float], at_once: float, horizon: float, margin: float
) -> Forecast | None:
    totals: dict[Group, float] = {}
    for session, weight in zip(sessions, weights, strict=True):
        totals[_group(session)] = totals.get(_group(session), 0.0) + weight
    if not 0 < len(totals) <= MOST_REQUESTS:
        return None
    requests = {_group(session): Request(session.source, session.destinations, 0.0) for session in sessions}
    return Forecast(list(requests.values()), np.array(list(totals.values())), at_once, horizon, margin)


def _lasting(history: History) -> Forecast | None:
    """The open sessions go on as they are, and outlast the network."""
    long = [session for session in history.sessions if session.pending > _LONG_TICKS * history.network.rate]
    horizon = len(long) * min((session.pending for session in long), default=0.0)
    return _forecast(long, [1.0] * len(long), len(long), horizon, 0.0)


def _recurring(history: History) -> Forecast | None:
    """The same few requests keep coming, as often as they have."""
    groups = [_group(session) for session in history.sessions]
    if len(set(groups)) > len(groups) - _LEAST_REPEATS + 1:
        return None
    repeated = [s for s in history.sessions if s.sent and groups.count(_group(s)) >= _LEAST_REPEATS]
    weights, network = [session.sent for session in repeated], history.network
    if sum(weights) <= _REPEATED_SHARE * sum(session.sent for session in history.sessions):
        return None
    at_once = history.sent / network.rate / max(network.tick, 1)
    return _forecast(repeated, weights, at_once, np.inf, _LAST_SESSIONS * sum(weights) / len(weights))


class SteadyPlan:
    """It rests on the history alone, and is not changed by being followed."""

    def __init__(self, network: Network, forecast: Forecast, mixture: Mixture) -> None:
        self._network, self._margin = network, forecast.margin
        self._numbers = {_group(request): number for number, request in enumerate(forecast.requests)}
        self._mixture, self._serves = mixture, np.array([column.request for column in mixture.columns])

    def holds_for(self, network: Network) -> bool:
        """A router that wraps ours may have barred some nodes or links."""
        return network.loss is self._network.loss and np.array_equal(network.alive, self._network.alive)

    def tree_for(self, network: Network, request: Request) -> Tree | None:
        """None if the plan has nothing left for this request.

        Trees take turns by their shares, so that batteries fall evenly in case the traffic changes after all. What is
        less than a slot's worth comes last.
        """
        if (number := self._numbers.get(_group(request))) is None:
            return None
        energy = network.energy - _RESERVE * network.initial_energy
        if (solved := self._mixture.solved_for(energy)).volume < self._margin:
            return None
        volumes = solved.volumes * (self._serves == number)
        ends = np.cumsum(volumes * (volumes >= request.volume))
        if ends[-1]:
            chosen = int(ends.searchsorted(network.tick * _GOLDEN % 1.0 * ends[-1], side="right"))
            return Tree(self._mixture.columns[chosen].parents.copy())
        if volumes.max() < LEAST_SPLIT * network.rate:
            return None
        if request.divisible:
            return Tree(self._mixture.columns[int(volumes.argmax())].parents.copy(), volume=float(volumes.max()))
        return self._rounded(network, request, number, energy)

    def _rounded(self, network: Network, request: Request, number: int, energy: Floats) -> Tree | None:
        """The tree whose whole slot leaves the most to carry. A relay may run dry in it, and so cut it short."""
        columns = [column for column in self._mixture.columns if column.request == number]
        loads, needed = np.array([column.load for column in columns]), wanted_nodes(network, request)
        lasts = np.divide(network.energy, loads, out=np.full(loads.shape, np.inf), where=loads > 0.0)
        slots = np.minimum(np.where(network.alive, lasts, np.inf).min(axis=1), request.volume)
        fitting = np.flatnonzero(lasts[:, needed].min(axis=1) > slots)
        costs = (loads[fitting] * self._mixture.solved_for(energy).prices).sum(axis=1)

        def total(k: int) -> float:
            return float(slots[k] + self._mixture.solved_for(energy - slots[k] * loads[k]).volume)

        best = max(fitting[costs.argsort(kind="stable")[:_CANDIDATES]].tolist(), key=total, default=None)
        return None if best is None else Tree(columns[best].parents.copy())


def plan_for(history: History, effort: float) -> SteadyPlan | None:
    """None unless the traffic is steady, and the nodes stay where they are with batteries that only empty."""
    network = history.network
    harvests = network.idle_cost is not None and (network.idle_cost < 0.0).any()
    if network.mobile or harvests or len(network) > MOST_NODES:
        return None
    plans = (_planned(history, forecast, effort) for forecast in (_lasting(history), _recurring(history)) if forecast)
    return next(filter(None, plans), None)


def _planned(history: History, forecast: Forecast, effort: float) -> SteadyPlan | None:
    network = history.network
    requests, idling = forecast.requests, idling_of(network, forecast.at_once)
    mixture = Mixture(network, requests, forecast.shares, idling, waiting_of(network, requests, idling))
    if not mixture.is_possible or mixture.volume < _SPENT * history.sent:
        return None
    rounds = effort * min(_ROUNDS_PER_NODE * len(network), _MOST_ROUNDS) * len(requests) ** 0.5
    mixture.improve(int(rounds), lambda: mixture.volume > forecast.horizon)
    return SteadyPlan(network, forecast, mixture) if mixture.volume <= forecast.horizon else None
