"""Small networks whose answers were worked out apart from this code."""

import json

import pytest

import beamcast
from tests.support import CASES, DRIVERS, drive

EXPECTED = json.loads((CASES / "expected.json").read_text())


def cases_of(command):
    chosen = [case for case in EXPECTED if case["command"] == command]
    return [pytest.param(c, router, id=f"{c['case']}-{router}") for c in chosen for router in c["routers"]]


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize(("case", "router"), cases_of("simulate"))
def test_lifetime(case, router, driver):
    result = drive(driver, CASES / f"{case['case']}.toml", router=router)
    assert result.lifetime == pytest.approx(case["lifetime"], rel=1e-9)
    assert (result.ended.reason, result.ended.node) == (case["reason"], case.get("node"))
    for node, energy in case.get("energy", {}).items():
        assert result.energy[node] == pytest.approx(energy, rel=1e-9)


@pytest.mark.parametrize(("case", "router"), cases_of("route"))
def test_tree(case, router):
    found = beamcast.route(CASES / f"{case['case']}.toml", router=router)
    assert found.lifetime == pytest.approx(case["lifetime"], rel=1e-9)


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize(("case", "router"), cases_of("route"))
def test_a_run_starts_with_that_tree(case, router, driver):
    path = CASES / f"{case['case']}.toml"
    result = drive(driver, path, router=router, ticks=1)
    assert 200 / (200 - min(result.energy.values())) == pytest.approx(case["lifetime"], rel=1e-9)
