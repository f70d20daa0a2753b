"""Sets the prices, and decides.

A node that spends the share x of its remaining energy in a slot is charged `urgency * x + 6 * x * x`.
Urgency is 1 for a node in no danger. It is greatest for the node that is on course to run dry first,
judging by drains that are learnt before the run from made-up requests.
The constants were chosen by experiment, on seeds from 10,000 up.
"""

from dataclasses import replace

import numpy as np

from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.jit import kernel
from beamcast.controller.routing.priced.draft import Draft, draft_of
from beamcast.controller.routing.priced.feasible import any_tree
from beamcast.controller.routing.priced.search import search_tree
from beamcast.errors import RouterError
from beamcast.phy import streams
from beamcast.phy.arrays import Bools, Floats, Ints

_CURVATURE = 6.0
_CONFIDENCE = 0.8
"""The greatest urgency is (1 + the ticks that seem to be left) to this power: luck evens out over a long life."""
_MOST_LOG_URGENCY = 5.0
_SAMPLE_LOG_URGENCY = 2.0
_FIRST_EFFORT, _LATER_EFFORT, _SAMPLE_EFFORT = 2.6, 0.7, 0.12
_SAMPLE_STREAM = "lessons"
"""The name seeds the stream, so another name would give other results."""


class Priced:
    def __init__(self, network: Network, *, effort: float = 1.0) -> None:
        """`effort` scales the search's rounds. 0 leaves almost none."""
        if not 0.0 <= effort <= 1000.0:
            raise RouterError(f"the effort of router priced must be from 0 to 1000, not {effort:g}")
        self._effort, self._loss_at_start = effort, network.loss
        self._drain, self._unknown = _learn_drains(network), np.zeros(len(network))

    def __call__(self, network: Network, request: Request) -> Ints | None:
        draft = draft_of(network)
        # What was learnt holds only while the nodes stay where they were.
        drain = self._drain if network.loss is self._loss_at_start else self._unknown
        _set_prices(draft, network.energy, network.alive, drain, request.volume, -1.0)
        effort = self._effort * (_FIRST_EFFORT if request.previous is None else _LATER_EFFORT)
        parents = search_tree(network, request, effort)
        if parents is None and (start := any_tree(network, request)) is not None:
            parents = search_tree(network, replace(request, previous=start), effort)
            return start if parents is None else parents
        return parents


def _learn_drains(network: Network) -> Floats:
    """Each node's energy a tick, over made-up requests like the paper's. They owe nothing to the run's own."""
    live, draft = np.flatnonzero(network.alive), draft_of(network)
    samples = min(max(60_000 // len(network), 12), 4 * len(network), 150) if len(live) > 1 else 0
    orders = live[streams.uniform(0, _SAMPLE_STREAM, np.arange(samples)[:, None], live).argsort(axis=1)]
    spent, nodes = np.zeros(len(network)), draft.graph.nodes
    for sample, order in enumerate(orders):
        source = int(live[sample % len(live) if samples >= len(live) else sample * len(live) // samples])
        group = order[order != source][: 1 + int(sample * 0.618034 % 1.0 * (len(live) - 1))]
        group.flags.writeable = False
        _set_prices(
            draft, network.energy, network.alive, spent, network.rate, _SAMPLE_LOG_URGENCY * min(sample / 20, 1.0)
        )
        if (parents := search_tree(network, Request(source, group, network.rate), _SAMPLE_EFFORT)) is not None:
            spent += nodes["power"] + nodes["fixed"] * (parents >= 0)
    return np.asarray(spent * network.rate / max(samples, 1) + nodes["idle"] * network.rate)


@kernel
def _set_prices(draft: Draft, energy: Floats, alive: Bools, drain: Floats, volume: float, log_urgency: float) -> None:
    """`log_urgency` is for the node most in danger. If it is negative, it follows from the ticks that are left."""
    danger = 1e-300
    for v in range(len(energy)):
        if alive[v]:
            danger = max(danger, drain[v] / energy[v])
    if log_urgency < 0.0:
        log_urgency = min(_CONFIDENCE * np.log1p(1.0 / danger), _MOST_LOG_URGENCY)
    for v in range(len(energy)):
        left = energy[v] if alive[v] else 1.0
        urgency = np.exp(log_urgency * min(drain[v] / left / danger, 1.0))
        draft.labels[v]["price"], draft.labels[v]["curvature"] = urgency / left, _CURVATURE * volume / (left * urgency)
