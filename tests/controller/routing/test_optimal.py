"""The exact routers against every tree there is."""

import sys
from functools import cache
from itertools import starmap
from math import inf

import highspy
import pytest

import beamcast
from beamcast.controller.routing.exact import exact
from beamcast.controller.routing.omni_optimal import omni_optimal
from beamcast.testing.routers import awkward_scenarios
from tests.controller.routing.oracle import Model
from tests.controller.routing.test_oracle import as_dict
from tests.support import first_problem


def all_trees(model):
    """Each live node takes any parent or none; the choices that form a tree over the destinations count."""
    trees = [{}]
    for v in (v for v in model.live if v != model.source):
        grown = [tree | {v: u} for tree in trees for u in model.live if root_of(tree, u) != v]
        trees = grown if v in model.destinations else grown + trees
    return [tree for tree in trees if all(u == model.source or u in tree for u in tree.values())]


def root_of(tree, v):
    while v in tree:
        v = tree[v]
    return v


def scorer(model):
    """Gives a tree's life and total power."""

    @cache
    def of_node(v, children):
        fixed = model.processing_cost[v] + model.receive_cost[v] * (v != model.source)
        return model.life(v, children), model.power(v, children) + fixed

    def score(tree):
        children = dict.fromkeys([model.source, *tree], ())
        for child, parent in tree.items():
            children[parent] += (child,)
        lives, powers = zip(*starmap(of_node, children.items()), strict=True)
        return min(lives), sum(powers)

    return score


def test_the_enumeration_finds_cayleys_count_of_trees():
    data = {"network": {"nodes": 5}, "request": [{"source": 0, "destinations": [1, 2, 3, 4]}]}
    assert len(all_trees(Model(*first_problem(beamcast.load(data))))) == 5**3


def small_problems(count, seed, most_nodes):
    for _, data in awkward_scenarios(count, seed, most_nodes):
        yield data, first_problem(beamcast.load(data))


@pytest.mark.slow
def test_exact_equals_enumeration():
    sizes, beaten = set(), 0
    for data, problem in small_problems(40, seed=7, most_nodes=7):
        model = Model(*problem)
        score = scorer(model)
        scores = [each for each in map(score, all_trees(model)) if each[1] < inf]
        longest = max(life for life, _ in scores)
        wanted = {
            "lifetime": (longest, None),
            "power": (None, min(power for _, power in scores)),
            "lifetime-then-power": (
                longest,
                min(power for life, power in scores if life >= longest * (1 - 1e-9)),
            ),
        }
        for objective, best in wanted.items():
            tree = exact(*problem, objective=objective)
            assert tree.notes == {"objective": objective, "proven": True, "gap": 0.0}
            for found, expected in zip(score(as_dict(tree.parents)), best, strict=True):
                assert expected is None or found == pytest.approx(expected, rel=1e-6), (objective, data)
        sizes.add(len(data["node"]))
        beaten += 10 * beamcast.route(data).lifetime < longest * 0.999
    assert max(sizes) == 7
    assert beaten, "MLR-MD's tree was always the best, so the search was never needed"


def test_omni_optimal_equals_enumeration():
    for data, _ in small_problems(24, seed=11, most_nodes=7):
        for table in (data["radio"], *data["node"]):
            table |= {"min_beamwidth": 360, "max_beamwidth": 360}
        problem = first_problem(beamcast.load(data))
        model = Model(*problem)
        longest = max(map(scorer(model), all_trees(model)))[0]
        assert model.network_life(as_dict(omni_optimal(*problem))) == pytest.approx(longest)


def test_omni_optimal_refuses_other_radios(cli):
    cli("route", "--router", "omni-optimal").refused("omnidirectional", "min_beamwidth")


def test_out_of_time_exact_gives_a_true_gap(cli):
    arguments = ("route", "--router", "exact", "--nodes", 20, "--seed", 1, "--json")
    best, hurried = cli(*arguments).json, cli(*arguments, "--option", "time_limit=1e-9").json
    assert (best["notes"]["proven"], hurried["notes"]["proven"]) == (True, False)
    assert hurried["lifetime"] <= best["lifetime"] <= hurried["lifetime"] * (1 + hurried["notes"]["gap"]) * (1 + 1e-9)


USERS_OWN_SOLVE = """
import beamcast, highspy

def own():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 2)
    solver.addVar(0, 1)
    return solver.run().name

def ours():
    return round(beamcast.simulate(nodes=10, router="exact", seed=2).lifetime, 4)
"""


@pytest.mark.parametrize(
    ("calls", "printed"),
    [("own(), ours(), beamcast.bound(nodes=5).remarks", "kOk 9.0377 ()"), ("ours(), own()", "9.0377 kOk")],
)
@pytest.mark.slow
def test_a_users_own_solve_and_ours_leave_each_other_alone(start, calls, printed):
    assert start("-c", f"{USERS_OWN_SOLVE}\nprint({calls})", program=[sys.executable]).finish().out.strip() == printed


def test_a_solver_that_fails_is_an_error(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda solver: highspy.HighsStatus.kError)
    for call in (lambda: beamcast.simulate(nodes=10, router="exact", seed=2), lambda: beamcast.bound(nodes=6)):
        with pytest.raises(beamcast.RunError, match="HiGHS"):
            call()
