"""The exact routers against every tree there is."""

from itertools import product
from math import inf

import pytest

import beamcast
from beamcast.controller.routing.exact import exact
from beamcast.controller.routing.omni_optimal import omni_optimal
from beamcast.testing.routers import awkward_scenarios
from tests.routing.oracle import Model
from tests.routing.test_oracle import as_dict
from tests.support import first_problem


def all_trees(model):
    """Each live node takes any parent or none; the choices that form a tree over the destinations count."""
    others = [v for v in model.live if v != model.source]
    choices = [[u for u in model.live if u != v] + [None] * (v not in model.destinations) for v in others]
    for parents in product(*choices):
        tree = {v: u for v, u in zip(others, parents, strict=True) if u is not None}
        if all(reaches_source(model, tree, v) for v in tree):
            yield tree


def reaches_source(model, tree, v):
    for _ in tree:
        v = tree.get(v)
        if v == model.source:
            return True
    return False


def life_and_power(model, tree):
    children = model.children(tree)
    power = sum(model.power(v, children[v]) + model.processing_cost[v] for v in [model.source, *tree])
    return model.network_life(tree), power + sum(model.receive_cost[v] for v in tree)


def small_problems(count, seed, most_nodes):
    for _, data in awkward_scenarios(count, seed, most_nodes):
        yield data, first_problem(beamcast.load(data))


def test_exact_equals_enumeration():
    sizes, beaten = set(), 0
    for data, problem in small_problems(40, seed=7, most_nodes=7):
        model = Model(*problem)
        scores = [score for tree in all_trees(model) if (score := life_and_power(model, tree))[1] < inf]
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
            for found, expected in zip(life_and_power(model, as_dict(tree.parents)), best, strict=True):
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
        assert model.network_life(as_dict(omni_optimal(*problem))) == pytest.approx(
            max(map(model.network_life, all_trees(model)))
        )


def test_omni_optimal_refuses_other_radios(cli):
    cli("route", "--router", "omni-optimal").refused("omnidirectional", "min_beamwidth")


def test_out_of_time_exact_gives_a_true_gap(cli):
    arguments = ("route", "--router", "exact", "--nodes", 20, "--seed", 1, "--json")
    best, hurried = cli(*arguments).json, cli(*arguments, "--option", "time_limit=1e-9").json
    assert (best["notes"]["proven"], hurried["notes"]["proven"]) == (True, False)
    assert hurried["lifetime"] <= best["lifetime"] <= hurried["lifetime"] * (1 + hurried["notes"]["gap"]) * (1 + 1e-9)
