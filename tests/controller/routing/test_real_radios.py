"""Every router, on every preset and antenna."""

import math
from itertools import combinations

import numpy as np
import pytest

import beamcast
from beamcast.controller.routing.aiming import aim
from beamcast.controller.routing.topology import Topology
from beamcast.phy.channel.links import Channel
from beamcast.testing import check_router
from beamcast.testing.routers import awkward_scenarios, fitted
from tests.controller.routing.oracle import Model
from tests.controller.routing.test_optimal import all_trees
from tests.support import CASES, PAPER_ROUTERS, TOP, first_problem, nodes_at, sessions

HEURISTICS = [*PAPER_ROUTERS, "priced"]
COSTLY = {"radio.antenna_loss_db": 1, "radio.antenna_ma": 0.02, "radio.steer_uj": 40, "radio.max_eirp_dbm": 24}
PROVABLE = {
    "sx1262": {"radio.model": "sx1262", **COSTLY},
    "nrf21540": {"radio.model": "nrf21540", "radio.sectors": 6, **COSTLY},
    "cc2420": {"radio.model": "cc2420"},
    "nrf52840": {"radio.model": "nrf52840", "radio.duty_cycle": 0.002, "radio.harvest_mw": 0.01},
    "first-order": {"radio.model": "first-order"},
    "sectors": {"radio.model": "cc2420", "radio.sectors": 6},
    "wide sectors": {"radio.model": "first-order", "radio.sectors": 7, "radio.min_beamwidth": 60},
    "paper, sectors": {"radio.sectors": 8, "radio.max_power": 1.5},
    "paper, capped": {"radio.max_power": 1.0},
}
SHAPED = {
    "parabolic": {"radio.model": "sx1262", "radio.antenna": "parabolic", "radio.receive_beamwidth": 180, **COSTLY},
    "cosine": {"radio.model": "cc2420", "radio.antenna": "cosine", "radio.harvest_mw": [0.3, 0, 0.1]},
    "measured": {"radio.model": "nrf52840", "radio.antenna": str(TOP / "examples/patch.csv")},
}
RADIOS = PROVABLE | SHAPED


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("router", HEURISTICS)
@pytest.mark.slow
def test_the_property_checks(router, radio):
    check_router(router, cases=8, settings=RADIOS[radio])


@pytest.mark.parametrize("radio", PROVABLE)
@pytest.mark.slow
def test_and_those_of_the_proving_routers(radio):
    check_router("exact", cases=3, seed=1, settings=PROVABLE[radio])
    omni = {"radio.sectors": 1} if "sectors" in radio else {}
    check_router("omni-optimal", cases=8, settings=PROVABLE[radio] | omni | {"radio.min_beamwidth": 360})


@pytest.mark.parametrize("radio", ["cc2420", "nrf52840", "sectors"])
def test_every_link_closes_by_the_link_budget_and_every_joule_is_accounted_for(radio):
    links, deaths, levels = 0, 0, set()
    for number, (kind, data) in enumerate(awkward_scenarios(32, seed=300)):
        data = fitted(data, RADIOS[radio] | {"radio.shadowing_db": 0, "radio.direction_loss_db": [], "ticks": 30})
        data["fault"] = [{"tick": 1, "node": "1", "action": "drain", "amount": 1e-4}]
        scenario, slots = beamcast.load(data, router=HEURISTICS[number % 4 - number // 8]), []
        result, world = beamcast.simulate(scenario, on={beamcast.Slot: slots.append}), scenario.world
        for beam in (beam for slot in slots for beam in slot.beams):
            for child in beam.children:
                metres = math.dist(*world.positions[[world.index[beam.node], world.index[child]]])
                arrives = beam.dbm + 10 * math.log10(360 / beam.width) - 40.052 - 30 * math.log10(max(metres, 1))
                assert arrives >= (-100 if radio == "nrf52840" else -95) + 3 - 1e-6, kind
                links += 1
            levels.add(beam.dbm)
            if radio == "sectors":
                assert beam.width % 60 == 0
                assert beam.width == 360 or (beam.orientation - beam.width / 2) % 60 == pytest.approx(30)
        for node, capacity in zip(result.nodes, world.energy, strict=True):
            assert capacity + node.harvested == pytest.approx(node.energy + sum(node.spent.values()), rel=1e-8)
            assert (node.energy == 0) == (node.dry_at is not None)
            deaths += bool(node.dry_at)
    assert (links > 500, deaths > 20, len(levels) > 5) == (True, True, True)


@pytest.mark.parametrize("radio", RADIOS)
def test_network_power_is_what_the_phy_charges(radio):
    finite = set()
    for _, data in awkward_scenarios(8, seed=20, most_nodes=7):
        network, _ = first_problem(beamcast.load(fitted(data, RADIOS[radio])))
        for children in (group for size in (1, 2, 3) for group in combinations(range(1, len(network)), size)):
            parents = np.where(np.isin(np.arange(len(network)), children), 0, -1)
            assert network.power(0, children) == pytest.approx(aim(network, parents).power[0]), (data, children)
            finite.add(network.power(0, children) < math.inf)
    assert finite == {True, False}


def longest_life(scenario):
    """Of every tree there is, by the time for which a fixed tree really lasts."""
    network = Topology(Channel(scenario.world), scenario.traffic.rate).at_start
    session = next(sessions(scenario.traffic, scenario.world))
    request = beamcast.Request(session.source, session.destinations, 1.0)
    lives = [0.0]
    for tree in all_trees(Model(network, request)):
        if all(network.power(u, [v for v in tree if tree[v] == u]) < math.inf for u in set(tree.values())):
            lives.append(beamcast.route(scenario, router=lambda *_, tree=tree: tree).lifetime)
    return max(lives)


@pytest.mark.parametrize("radio", PROVABLE)
@pytest.mark.slow
def test_exact_equals_enumeration(radio):
    lives = []
    for _, data in awkward_scenarios(8, seed=60, most_nodes=5):
        scenario = beamcast.load(fitted(data, PROVABLE[radio]))
        lives.append(beamcast.route(scenario, router="exact").lifetime)
        assert lives[-1] == pytest.approx(longest_life(scenario), rel=1e-6), data
    assert np.count_nonzero(lives) >= 4


def test_so_does_omni_optimal():
    for _, data in awkward_scenarios(8, seed=61, most_nodes=5):
        scenario = beamcast.load(fitted(data, PROVABLE["nrf52840"] | {"radio.min_beamwidth": 360}))
        assert beamcast.route(scenario, router="omni-optimal").lifetime == pytest.approx(longest_life(scenario))


@pytest.mark.slow
def test_the_heuristics_find_a_tree_wherever_exact_does():
    found = []
    for seed in range(40):
        scenario = beamcast.load(nodes=14, seed=seed, settings={"radio.max_power": 1.0})
        found.append({bool(beamcast.route(scenario, router=router).beams) for router in [*HEURISTICS, "exact"]})
    assert set(map(frozenset, found)) == {frozenset([True]), frozenset([False])}


@pytest.mark.parametrize("radio", ["cc2420", "first-order", "sectors", "paper, capped"])
@pytest.mark.slow
def test_no_router_passes_the_bound(radio):
    shares = []
    for number, (_, data) in enumerate(awkward_scenarios(6, seed=40, most_nodes=7)):
        scenario = beamcast.load(fitted(data, PROVABLE[radio] | {"ticks": 400, "traffic.concurrent": 1 + number % 2}))
        limit = beamcast.bound(scenario, time_limit=0.2)
        for result in (beamcast.simulate(scenario, router=router) for router in HEURISTICS):
            assert result.lifetime <= limit.bound
            assert limit.seconds is None or result.seconds <= limit.seconds
            shares += [result.lifetime / limit.bound] if limit.bound else []
    assert np.median(shares) > 0.3


@pytest.mark.parametrize(("case", "seconds"), [("always-on", 331_914.9), ("relay", 65_273_714.4)])
def test_where_there_is_no_choice_the_bound_is_the_life(case, seconds):
    assert seconds <= beamcast.bound(CASES / f"real/{case}.toml", time_limit=2).seconds <= 1.01 * seconds


@pytest.mark.parametrize(
    ("command", "setting", "words"),
    [
        ("route --router exact", "radio.duty_cycle=1", "more current while it idles"),
        ("route --router exact", "radio.harvest_mw=[0,1]", "changes through the day"),
        ("route --router exact", "radio.harvest_mw=1", "harvests more than it spends"),
        ("route --router exact", "radio.antenna=cosine", "shaped antenna"),
        ("bound", "radio.harvest_mw=0.01", "no harvest_mw"),
        ("bound", "radio.antenna=cosine", "no shaped antenna"),
    ],
)
def test_what_would_not_be_true_is_refused(cli, command, setting, words):
    cli(*command.split(), CASES / "real/asleep.toml", "--set", setting, "--set", "seconds_per_tick=60").refused(words)


@pytest.mark.parametrize(
    ("tree", "words"),
    [({1: 0, 2: 0}, "180.0 degrees wide, needs 5.0 dB more"), ({1: 0, 2: 1}, "or the radio is too weak for it")],
)
def test_a_users_tree_that_the_radio_cannot_form_is_refused(tree, words):
    data = {"node": nodes_at(s=(0, 0), a=(100, 0), b=(-100, 0)), "traffic": {"source": "s"}}
    with pytest.raises(beamcast.RouterError, match=words):
        beamcast.simulate(data, radio="cc2420", router=lambda network, request: tree)
    assert "a node has only one beam" in beamcast.simulate(data, radio="cc2420").ended.detail
