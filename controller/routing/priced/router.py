"""Follows a mixture of trees where the traffic is steady, and else takes the cheapest tree at the moment's prices."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.interface import History, Network, Request, Tree
from beamcast.controller.routing.priced.draft import draft_of
from beamcast.controller.routing.priced.feasible import any_tree
from beamcast.controller.routing.priced.pricing import guess_drains, learn_drains, set_prices
from beamcast.controller.routing.priced.search import search_tree
from beamcast.controller.routing.priced.simplex import load_kernel
from beamcast.controller.routing.priced.steady import SteadyPlan, plan_for
from beamcast.errors import RouterError
from beamcast.phy.arrays import Floats, Ints

_FIRST_EFFORT, _LATER_EFFORT, _SECOND_EFFORT = 2.6, 0.7, 1.3
_RISKY_SHARE = 0.4
"""A tree that takes this share of a battery gets a second search. As that costs more in a large network, the share
rises with its size, to 1 at a hundred nodes."""


class _Lesson(NamedTuple):
    history: History
    drain: Floats
    plan: SteadyPlan | None


class Priced:
    """It keeps nothing but what follows from the first network and the latest History."""

    splits_ticks = True

    def __init__(self, network: Network, *, effort: float = 1.0, whole_ticks: bool = False) -> None:
        """`effort` scales the search's rounds; 0 leaves almost none. With `whole_ticks` no tree hands over early."""
        if not 0.0 <= effort <= 1000.0:
            raise RouterError(f"the effort of router priced must be from 0 to 1000, not {effort:g}")
        self._effort, self._whole_ticks, self._loss_at_start = effort, whole_ticks, network.loss
        self._guess = guess_drains(network)
        self._lesson: _Lesson | None = None
        load_kernel()

    def __call__(self, network: Network, request: Request) -> Ints | Tree | None:
        """It returns a Tree only where the request is divisible."""
        if request.history is None:
            return self._cheapest(network, request, self._guess_for(network))
        _, drain, plan = self._learn(request.history)
        if plan and plan.holds_for(network):
            request = replace(request, divisible=False) if self._whole_ticks else request
            if tree := plan.tree_for(network, request):
                return tree if request.divisible else tree.parents
        return self._cheapest(network, request, drain)

    def _guess_for(self, network: Network) -> Floats:
        """It holds only while the nodes stay where they were."""
        return self._guess if network.loss is self._loss_at_start else np.zeros(len(network))

    def _learn(self, history: History) -> _Lesson:
        if self._lesson is None or self._lesson.history is not history:
            drain = learn_drains(self._guess_for(history.network), history)
            self._lesson = _Lesson(history, drain, plan_for(history, self._effort))
        return self._lesson

    def _cheapest(self, network: Network, request: Request, drain: Floats) -> Ints | None:
        set_prices(network, drain, request.volume)
        effort = self._effort * (_FIRST_EFFORT if request.previous is None else _LATER_EFFORT)
        parents = search_tree(network, request, effort)
        if parents is None:
            if (start := any_tree(network, request)) is None:
                return None
            parents = search_tree(network, replace(request, previous=start), effort)
            return start if parents is None else parents
        draft = draft_of(network)
        if (draft.graph.nodes["power"] / draft.labels["ceiling"]).max() < min(
            max(len(network) / 100, _RISKY_SHARE), 1.0
        ):
            return parents
        cost, afresh = float(draft.counters[0]["total"]), Request(request.source, request.destinations, request.volume)
        other = search_tree(network, afresh, self._effort * _SECOND_EFFORT, attempt=1)
        return other if other is not None and draft.counters[0]["total"] < cost else parents
