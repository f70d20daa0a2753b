"""Speed must not change a result: the kernels return the oracle's trees exactly."""

from collections import Counter

import pytest

import beamcast
from beamcast.controller.routing.d_mip import d_mip
from beamcast.controller.routing.mlr_md import mlr_md
from beamcast.controller.routing.mpr import mpr
from beamcast.testing.routers import awkward_scenarios
from tests.controller.routing import oracle
from tests.support import first_problem

PAIRS = {"mpr": (mpr, oracle.mpr), "d-mip": (d_mip, oracle.d_mip), "mlr-md": (mlr_md, oracle.mlr_md)}


def as_dict(parents):
    return None if parents is None else {v: u for v, u in enumerate(parents.tolist()) if u >= 0}


@pytest.mark.parametrize("name", PAIRS)
def test_every_decision_of_awkward_runs(name):
    kernel, plain = PAIRS[name]
    decisions = []

    def both(network, request):
        parents = kernel(network, request)
        decisions.append((as_dict(parents), plain(oracle.Model(network, request))))
        return parents

    for kind, data in awkward_scenarios(96, seed=100):
        beamcast.simulate(data, router=both, ticks=6)
        assert all(ours == theirs for ours, theirs in decisions), (kind, data)
    assert len(decisions) > 400


def test_larger_networks_use_all_four_cases():
    used = Counter()
    wide = {"network": {"nodes": 80}, "request": [{"source": 70, "destinations": [*range(2, 80, 7)]}]}
    for seed, data in enumerate([{"network": {"nodes": 22}}] * 10 + [wide]):  # past 64, a bit set takes two words
        network, request = first_problem(beamcast.load(data, seed=seed))
        assert as_dict(mlr_md(network, request)) == oracle.mlr_md(oracle.Model(network, request), used)
    assert used.keys() == {"case_1a", "case_1b", "case_2a", "case_2b"}


@pytest.mark.parametrize("name", PAIRS)
def test_grids_where_everything_ties_and_links_are_missing(name, tmp_path):
    nodes = [{"id": str(n), "x": n % 4, "y": n // 4} for n in range(16)]
    links = [f"{u} {v} {1 + (u + v) % 2}" for u in range(16) for v in range(16) if u != v and (u * 7 + v * 3) % 5 < 2]
    (tmp_path / "links").write_text("\n".join(links))
    for seed in range(24):
        network = {"links": str(tmp_path / "links")} if seed % 2 else {}
        problem = first_problem(beamcast.load({"node": nodes, "network": network}, seed=seed))
        assert as_dict(PAIRS[name][0](*problem)) == PAIRS[name][1](oracle.Model(*problem))


def test_beta_is_the_oracles():
    def both(network, request):
        parents = d_mip(network, request, beta=3.0)
        assert as_dict(parents) == oracle.d_mip(oracle.Model(network, request), beta=3.0)
        return parents

    energies = beamcast.simulate(nodes=10, router=both).energy
    assert energies == beamcast.simulate(nodes=10, router="d-mip", router_options={"beta": 3}).energy
    assert energies != beamcast.simulate(nodes=10, router="d-mip").energy
