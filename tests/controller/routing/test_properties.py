from dataclasses import replace

import numpy as np
import pytest

import beamcast
from beamcast.controller.routing.priced import Priced
from beamcast.testing import check_router
from tests.support import PAPER_ROUTERS, first_problem, nodes_at


@pytest.mark.parametrize("router", [*PAPER_ROUTERS, "priced"])
def test_heuristics(router):
    check_router(router, cases=48)


@pytest.mark.slow
def test_exact():
    check_router("exact", cases=8)


def test_omni_optimal():
    check_router("omni-optimal", cases=16, settings={"radio.min_beamwidth": 360})


def test_the_checks_catch_a_star_that_is_too_wide():
    with pytest.raises(AssertionError, match=r"narrow beams.*too wide"):
        check_router(lambda network, request: dict.fromkeys(request.destinations, request.source))


def test_the_checks_catch_a_router_that_gives_up():
    with pytest.raises(AssertionError, match="returned None"):
        check_router(lambda network, request: None)


def test_the_checks_catch_hidden_state():
    calls = []

    def fickle(network, request):
        calls.append(network.tick)
        chain = [request.source, *request.destinations[:: 1 if calls.count(0) == 1 else -1]]
        return dict(zip(chain[1:], chain, strict=False))

    with pytest.raises(AssertionError, match="second run"):
        check_router(fickle, cases=1, seed=1)


def test_priced_never_sees_a_later_request():
    def slots(later):
        requests = [{"source": "0", "destinations": ["3", "7", "9"], "volume": 60}, later]
        seen = []
        beamcast.simulate({"request": requests}, router="priced", on={beamcast.Slot: seen.append})
        return seen

    one = slots({"source": "1", "destinations": ["2"], "volume": 500})
    other = slots({"source": "9", "destinations": ["0", "4", "5"], "volume": 10})
    assert one[:6] == other[:6]
    assert one[6].beams != other[6].beams


def test_priced_shares_the_load_by_the_size_of_the_batteries():
    nodes = nodes_at(a=(0, 0, 2000), b=(2, 0), small=(1, 0.1, 20), large=(1, -0.1, 100))
    scenario = {"node": nodes, "request": [{"source": "a", "destinations": "b", "volume": 1e9}]}
    left = beamcast.simulate(scenario, router="priced", ticks=100).energy
    assert 0 < left["small"] < 20
    assert 100 - left["large"] > 3 * (20 - left["small"])


def test_mlr_md_is_not_stuck_where_children_tie_for_the_rim_and_both_edges():
    """No single removal shrinks the first beam here. The source should end up serving only the near two."""
    data = {"node": nodes_at(s=(0, 0), a=(2, 1), b=(2, -1), c=(4, 2), d=(4, -2))}
    assert beamcast.route(data, source="s").lifetime == pytest.approx(200 / (10 * 25 * np.arctan(0.5) / np.pi))


def test_priced_finds_a_way_through_a_cluster_that_holds_no_destination():
    nodes = [
        {"id": f"{name}{n}", "x": x + n / 100, "y": n % 3 / 100}
        for name, x in zip("amb", (0, 2, 4), strict=True)
        for n in range(12)
    ]
    network, request = first_problem(
        beamcast.load({"node": nodes, "request": [{"source": "a0", "destinations": "b0"}]})
    )
    direct = np.where(np.arange(36) == 24, 0, -1)
    parents = Priced(network)(network, replace(request, previous=direct))
    assert (parents[12:24] >= 0).any()
