import json
import signal
import sys
import threading
from collections import Counter
from math import inf
from pkgutil import resolve_name

import numpy as np
import pytest

import beamcast
from beamcast.bounds.deadline import Deadline
from beamcast.bounds.demand import Prices
from beamcast.bounds.relaxation import Relaxation, relaxed_beams
from beamcast.bounds.search import BoundSearch
from beamcast.testing.routers import awkward_scenarios
from tests.controller.routing.oracle import Model
from tests.controller.routing.steady import endless, optimum, tiny_networks
from tests.controller.routing.test_optimal import all_trees, small_problems
from tests.support import CASES, PAPER_ROUTERS, nodes_at, wait_for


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


@pytest.mark.slow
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
        relaxation = Relaxation(network, relaxed_beams(network), request, Prices(prices, 0 * prices), inf)
        ascent = relaxation.least
        relaxation.tighten(Deadline(inf))
        assert ascent <= relaxation.least <= min(costs) * (1 + 1e-9), data
        shares.append(relaxation.least / min(costs) if min(costs) else 1)
    assert np.mean(shares) > 0.95


@pytest.mark.slow
def test_the_bound_and_the_mixture_equal_the_full_linear_program():
    mixed = 0
    for data, best in tiny_networks(24, seed=200):
        found = beamcast.bound(data)
        if len(data["request"]) == 1:
            assert best * (1 - 1e-7) <= found.bound <= best * (1 + 1e-5), data
            assert found.mixture.lifetime == pytest.approx(best, rel=1e-5), data
        else:  # they take turns by ticks, so in the last one they are not quite side by side
            assert found.bound == pytest.approx(best, abs=1), data
            assert found.bound * (1 - 1e-5) <= found.mixture.lifetime <= found.bound, data
        mixed += len(found.mixture.trees) > len(data["request"])
    assert mixed >= 10


@pytest.mark.parametrize("time_limit", [1e-9, 0.02, 0.2])
def test_it_holds_whatever_the_time_limit(time_limit):
    for data, best in tiny_networks(2, seed=500):
        found = beamcast.bound(data, time_limit=time_limit)
        assert 0 < found.mixture.lifetime <= best * (1 + 1e-7) <= found.bound * (1 + 2e-7)
    data = {"request": [endless()]}
    found = beamcast.bound(data, time_limit=time_limit)
    assert found.mixture.lifetime <= found.bound >= beamcast.simulate(data, router="priced").lifetime


def test_narrow_beams_make_the_cheapest_tree_far_dearer_than_its_paths():
    data = {"node": nodes_at(s=(0, 0), a=(0.1, 0), b=(0, 1), c=(3, 3)), "radio": {"max_beamwidth": 40}}
    data |= {"request": [endless("s", "abc")]}
    found = beamcast.bound(data)
    assert (found.bound, found.remarks) == (pytest.approx(optimum(data), rel=1e-5), ())


@pytest.mark.parametrize("energy", [0.3, 0.7, 1.1, 30])
def test_free_slots_may_follow_one_that_empties_a_battery(energy):
    nodes = [{"id": "a", "x": 5, "y": 0, "min_power": energy / 30, "energy": energy}, {"id": "b", "x": 5, "y": 0}]
    requests = [endless("a", "b", volume=30), endless("b", "c", volume=50), endless("a", "b")]
    data = {"node": [*nodes, {"id": "c", "x": 5, "y": 0}], "request": requests}
    assert beamcast.simulate(data).lifetime == pytest.approx(8) == beamcast.bound(data).bound


def test_without_highs_it_still_has_a_mixture(monkeypatch):
    data, best = next(tiny_networks(1, seed=500))
    monkeypatch.setitem(sys.modules, "highspy", None)
    found = beamcast.bound(data)
    assert found.mixture.lifetime == pytest.approx(best, rel=1e-5)
    assert (best * (1 - 1e-7) <= found.bound, "HiGHS" in found.remarks[0]) == (True, True)


def follower(trees):
    """A router that uses each tree of a mixture for its volume."""
    used = Counter()

    def router(network, request):
        number = {node: v for v, node in enumerate(network.ids)}
        own = [k for k, tree in enumerate(trees) if number[tree.source] == request.source]
        k = max(own, key=lambda k: trees[k].volume * (1 - 1e-9) - used[k])
        volume = min(max(trees[k].volume * (1 - 1e-9) - used[k], 1e-3 * network.rate), request.volume)
        used[k] += volume
        return beamcast.Tree({number[v]: number[u] for v, u in trees[k].parents.items()}, volume=volume)

    router.splits_ticks = True
    return router


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"request": [endless(4, [1, 2], volume=25), endless(0, [3, 5])]},
        {"radio": {"model": "first-order"}},
        {"radio": {"model": "cc2420", "duty_cycle": 1}, "traffic": {"every": 0.02}},
        {"radio": {"model": "nrf52840", "min_beamwidth": 360}, "network": {"nodes": 8, "side": 200}},
        {"radio": {"model": "nrf52840", "sectors": 6}, "request": [endless(0, [1, 2, 3], start=100)]},
    ],
    ids=["paper", "two requests", "first-order", "listening", "omni", "late"],
)
@pytest.mark.slow
def test_a_run_that_follows_the_mixture_lives_as_long_as_it_says(more):
    data = {"network": {"nodes": 8}, "request": [endless(0, [1, 2, 3])]} | more
    data["request"] = [
        request | {"volume": 1e15} if request["volume"] == 1e9 else request for request in data["request"]
    ]
    found = beamcast.bound(data)
    result = beamcast.simulate(data, router=follower(found.mixture.trees), ticks=int(found.bound) + 110)
    assert found.mixture.lifetime * (1 - 1e-3) <= result.lifetime <= found.bound
    assert found.mixture.lifetime > 0.9 * found.bound
    assert (found.mixture.seconds or 0) * (1 - 1e-3) <= (result.seconds or 0) <= (found.seconds or 0)


def test_the_command_reports_the_mixture(cli):
    flags = "--nodes", 6, "--source", 1, "--to", "0,2"
    found = cli("bound", *flags, "--json").json
    trees = found["mixture"]["trees"]
    assert sum(tree["share"] for tree in trees) == pytest.approx(1)
    assert sum(tree["volume"] for tree in trees) == pytest.approx(10 * found["mixture"]["lifetime"])
    assert all(
        tree["source"] == "1" and {"0", "2"} == set(tree["destinations"]) <= tree["parents"].keys() for tree in trees
    )
    assert f"A mixture of {len(trees)} trees reaches" in cli("bound", *flags).out


def test_faults_leave_the_bound_without_a_mixture():
    data = {"network": {"nodes": 5}, "request": [endless(0, [1, 2])]}
    found = beamcast.bound(data | {"fault": [{"tick": 1, "node": 3, "action": "kill"}]})
    assert (found.mixture, found.bound) == (None, pytest.approx(beamcast.bound(data).bound))


def test_free_links_have_no_bound(monkeypatch):
    monkeypatch.setattr("beamcast.bounds.demand.DEFAULT_TICK_LIMIT", 1000)
    assert beamcast.bound({"node": nodes_at(a=(0, 0), b=(0, 0)), "traffic": {"volume": 10**9}}).bound == inf


@pytest.mark.parametrize(
    ("flags", "end"),
    [
        (("--radio", "nrf52840", "--source", 1, "--seconds", 120), "after 2 minutes"),
        (("--source", 1, "--ticks", 3), "after 3.00 time units"),
        (("--ticks", 3, "--set", "traffic.volume=10"), "after 3.00 time units"),
    ],
)
def test_the_limit_of_a_run_is_not_given_out_as_a_bound(cli, flags, end):
    said = cli("bound", "--nodes", 6, *flags).out
    assert "No router can" not in said
    assert "matter most" not in said
    assert f"No bound on this network's life was found before the run stops, {end}." in said
    assert cli("bound", "--nodes", 6, *flags, "--json").json["limited_by"] == "tick-limit"


@pytest.mark.parametrize(
    ("volume", "ticks", "limited_by", "lifetime"),
    [
        (25, None, "requests-done", 2.5),
        (30, 3, "requests-done", 3),
        (1e9, 19, "tick-limit", 19),
        (1e9, 21, "network", 20),
        (201, None, "network", 20),
    ],
)
def test_it_says_what_sets_the_figure(volume, ticks, limited_by, lifetime):
    data = {"node": nodes_at(a=(0, 0, 200), b=(1, 0, 200)), "request": [endless("a", "b", volume=volume)]}
    data["radio"] = {"min_beamwidth": 360}
    found = beamcast.bound(data, ticks=ticks)
    assert (found.limited_by, found.bound) == (limited_by, pytest.approx(lifetime))
    assert any("may live longer" in remark for remark in found.remarks) == (limited_by != "network")


@pytest.mark.parametrize("traffic", [("--source", 1), ("--set", "network.energy=20")])
def test_it_says_when_its_time_limit_cut_the_search_short(cli, traffic):
    flags = "bound", "--nodes", 12, *traffic, "--time-limit", 1e-9
    assert "The time limit of 1e-09 s cut the search short" in cli(*flags).out
    assert cli(*flags, "--json").json["cut_short"] == "time-limit"


def test_a_finished_search_is_not_called_cut_short(cli):
    found = cli("bound", CASES / "relay.toml", "--json").json
    assert (found["cut_short"], found["limited_by"]) == (None, "network")


@pytest.mark.parametrize(
    ("traffic", "step", "is_stuck"),
    [
        (("--set", "network.energy=20"), "prices.PriceSearch.find_prices", False),
        (("--source", 1), "prices.PriceSearch.find_prices", False),
        (("--source", 1), "column_generation.ColumnGeneration._improve", True),
    ],
    ids=["many requests", "one request", "in a solver that does not stop"],
)
def test_ctrl_c_gives_the_best_bound_so_far(cli, monkeypatch, traffic, step, is_stuck):
    interrupted = threading.Event()
    reported = threading.Event()
    interrupt = BoundSearch.interrupt
    take_step = resolve_name(f"beamcast.bounds.{step}")

    def interrupt_and_tell(search):
        interrupt(search)
        interrupted.set()

    def press_ctrl_c(*arguments):
        if not interrupted.is_set():
            main = threading.main_thread().ident
            wait_for(lambda: sys._current_frames()[main].f_code.co_name == "wait", "the command to await the search")
            signal.pthread_kill(main, signal.SIGINT)
            (reported if is_stuck else interrupted).wait(20)
        return take_step(*arguments)

    monkeypatch.setattr(BoundSearch, "interrupt", interrupt_and_tell)
    monkeypatch.setattr(f"beamcast.bounds.{step}", press_ctrl_c)
    before = set(threading.enumerate())
    ran = cli("bound", "--nodes", 12, *traffic, "--json")
    reported.set()
    for thread in set(threading.enumerate()) - before:
        thread.join(20)
    found = json.loads(ran.out)
    assert (ran.status, found["cut_short"]) == (130, "interrupted")
    assert found["bound"] >= cli("simulate", "--nodes", 12, *traffic, "--json").json["lifetime"] > 0


def test_what_it_cannot_bound_is_refused(cli):
    cli("bound", "--set", "mobility.model=random-waypoint").refused("fixed nodes")
    cli("bound", "--set", "radio.frame_loss=0.1").refused("frame_loss")
    cli("bound", "--nodes", 301).refused("up to 300 nodes")
