from math import inf

import numpy as np
import pytest

import beamcast
from beamcast.bounds.relaxation import Relaxation, relaxed_beams
from beamcast.testing.routers import awkward_scenarios
from tests.routing.oracle import Model
from tests.routing.test_optimal import all_trees, small_problems
from tests.support import CASES, PAPER_ROUTERS, nodes_at


def test_the_relay_case(cli):
    assert 127.5 <= cli("bound", CASES / "relay.toml", "--json").json["bound"] <= 127.5 * 1.01


@pytest.mark.parametrize(("case", "lifetime"), [("overlap", 25), ("fixed-costs", 20 / 3), ("same-spot", 40)])
def test_where_there_is_no_choice_it_is_the_lifetime(case, lifetime):
    assert lifetime <= beamcast.bound(CASES / f"{case}.toml").bound <= lifetime * 1.01


@pytest.mark.slow
def test_no_router_passes_it():
    shares = []
    for number, (kind, data) in enumerate(awkward_scenarios(16, seed=40, most_nodes=9)):
        data |= {"ticks": 400, "traffic": {"concurrent": 1 + number % 3}}
        limit = beamcast.bound(data, time_limit=0.4).bound
        best = max(beamcast.simulate(data, router=router).lifetime for router in [*PAPER_ROUTERS, "priced"])
        assert best <= limit, (kind, data)
        shares.append(best / limit)
    assert np.median(shares) > 0.5


def test_it_holds_where_far_beams_are_relaxed():
    data = {"network": {"nodes": 30, "energy": 10}}
    assert 1 <= beamcast.bound(data, time_limit=2).bound / beamcast.simulate(data, router="priced").lifetime < 4


def test_the_relaxation_is_below_every_tree_and_near_the_cheapest():
    shares = []
    for number, (data, (network, request)) in enumerate(small_problems(24, seed=70, most_nodes=6)):
        model, prices = Model(network, request), np.random.default_rng(number).lognormal(size=len(network))
        costs = []
        for tree in all_trees(model):
            children = model.children(tree)
            costs.append(
                sum(prices[v] * model.energy[v] / (model.life(v, children[v]) or 1e-300) for v in [model.source, *tree])
            )
        relaxation = Relaxation(network, relaxed_beams(network), request, prices, inf)
        ascent = relaxation.least
        relaxation.tighten(inf)
        assert ascent <= relaxation.least <= min(costs) * (1 + 1e-9), data
        shares.append(relaxation.least / min(costs) if min(costs) else 1)
    assert np.mean(shares) > 0.95


def test_free_links_have_no_bound(monkeypatch):
    monkeypatch.setattr("beamcast.bounds.demand.DEFAULT_TICK_LIMIT", 1000)
    assert beamcast.bound({"node": nodes_at(a=(0, 0), b=(0, 0)), "traffic": {"volume": 10**9}}).bound == inf


def test_what_it_cannot_bound_is_refused(cli):
    cli("bound", "--set", "mobility.model=random-waypoint").refused("fixed nodes")
    cli("bound", "--set", "radio.frame_loss=0.1").refused("frame_loss")
    cli("bound", "--nodes", 301).refused("up to 300 nodes")
