"""Proves a lifetime that no router can pass."""

import time
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from beamcast.bounds.demand import Demand, seconds_until
from beamcast.bounds.lasting import ColumnGeneration, first_mixture
from beamcast.bounds.prices import PriceSearch
from beamcast.bounds.reached import TreeMixture, reached
from beamcast.controller.routing import highs
from beamcast.controller.routing.drains import idling_of, with_idling
from beamcast.controller.routing.priced.simplex import load_kernel
from beamcast.controller.routing.topology import Topology
from beamcast.errors import InputError
from beamcast.phy.channel import Channel
from beamcast.scenario.load import Overrides, Source, load
from beamcast.scenario.resolved import Scenario

MAX_NODES = 300
DEFAULT_TIME_LIMIT_S = 50.0


@dataclass(frozen=True)
class Bound:
    """An upper bound on a network's lifetime, with the prices that prove it."""

    bound: float
    """The lifetime that no router can pass. It is infinite where none could be proven, as when links are free."""
    prices: dict[str, float]
    """Each full battery's share of the network's worth, at the prices that prove it."""
    remarks: tuple[str, ...]
    seconds: float | None = None
    """The time that no run can outlast. It is None unless the radios are real ones."""
    mixture: TreeMixture | None = None
    """Trees that come near the bound. It is None unless there are only a few requests, and no faults."""


def bound(
    scenario: Source = None, *, time_limit: float = DEFAULT_TIME_LIMIT_S, **overrides: Unpack[Overrides]
) -> Bound:
    """An upper bound on the lifetime of any router, even one that knows the future. More time may lower it."""
    resolved = load(scenario, **overrides)
    check_boundable(resolved)
    if not time_limit > 0.0:
        raise InputError(f"the time limit must be above 0 seconds, not {time_limit:g}")
    at_start = Topology(Channel(resolved.world), resolved.traffic.rate).at_start
    physical = resolved.world.physical
    # A node on the tree is alive, so it surely pays for idling while its slot lasts. One off the tree may be dry.
    idling = idling_of(at_start, resolved.traffic.most_at_once())
    network = with_idling(at_start, idling)
    demand = Demand(resolved)
    if not network.alive.any():
        return Bound(0.0, dict.fromkeys(network.ids, 0.0), (), seconds_until(resolved, 0.0) if physical else None)
    search = PriceSearch(network, demand)
    search.estimate(search.prices_of(np.zeros(len(network))))  # kernels are compiled before the clock starts
    load_kernel()
    began = time.monotonic()
    deadline = began + time_limit
    prices = search.find_prices(began + 0.4 * time_limit)
    trees = first_mixture(at_start, demand, search.served, idling)
    mixture = None
    if trees:
        generation = ColumnGeneration(network, demand, trees, deadline)
        volume, prices = generation.prove(prices)
        timed_out = generation.timed_out
        if not resolved.faults:
            mixture = reached(resolved, at_start, demand, trees, deadline)
    else:
        volume = search.prove(prices, deadline)
        timed_out = search.timed_out
    remarks = []
    if not highs.is_installed():
        remarks.append("With HiGHS the bound would be lower: pip install 'beamcast[exact]'")
    if timed_out:
        remarks.append(
            f"The time limit of {time_limit:g} s cut the search short. The bound holds, but more time may lower it."
        )
    shares = dict(zip(network.ids, (prices * network.energy).tolist(), strict=True))
    seconds = seconds_until(resolved, float(volume) * (1.0 + 1e-9)) if physical else None
    return Bound(float(volume) / network.rate * (1.0 + 1e-9), shares, tuple(remarks), seconds, mixture)


def check_boundable(scenario: Scenario) -> None:
    """Raises InputError, with the reason, for a scenario on which the bound would not hold or is too large."""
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
