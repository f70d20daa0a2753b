"""Quick versions of the figures in docs/reproduction.md, docs/routers.md and docs/life.md."""

from statistics import fmean, geometric_mean

import pytest

import beamcast
from beamcast.study.paper import TABLE_I, settings_at
from benchmarks.break_even import STUDY, break_even_ma

pytestmark = pytest.mark.figures


@pytest.mark.parametrize(
    ("nodes", "topologies", "least_lead"),
    [(20, 100, 1.2), (10, 300, 1.15), (100, 100, 1.15)],
)
def test_the_paper_is_reproduced_and_outdone(nodes, topologies, least_lead):
    scenarios = [
        beamcast.load(nodes=nodes, seed=seed, settings=settings_at({"network.nodes": nodes}))
        for seed in range(topologies)
    ]
    routers = ("mpr", "d-mip", "mlr-md", "priced")
    lifetimes = {name: [beamcast.simulate(each, router=name).lifetime for each in scenarios] for name in routers}

    def ratios(router, other):
        return [ours / theirs for ours, theirs in zip(lifetimes[router], lifetimes[other], strict=True)]

    for router in ("d-mip", "mlr-md"):
        assert 100 * fmean(ratios(router, "mpr")) == pytest.approx(TABLE_I[nodes, router].mean, rel=0.2)
    assert geometric_mean(ratios("mlr-md", "d-mip")) >= least_lead
    assert geometric_mean(ratios("priced", "mlr-md")) >= 1.1


def test_beams_pay_on_lora_until_the_antenna_draws_too_much():
    """On seed 0, beams of 30 degrees add 50%. So the draw that takes back so much must leave the life with no beam."""

    def life_with(antenna):
        settings = {"study.sweep.antenna": [{"name": "one"} | antenna]}
        (run,) = beamcast.run_study(STUDY, radio="sx1262", topologies=1, jobs=1, settings=settings)
        assert run["delivery_ratio"] > 0.99
        return run["life_seconds"]

    plain = life_with({"radio.min_beamwidth": 360})
    assert plain / 86_400 == pytest.approx(529, rel=0.05)
    draw = break_even_ma("sx1262", plain, 1.5 * plain)
    assert draw == pytest.approx(0.041, rel=0.15)
    assert life_with({"radio.min_beamwidth": 30, "radio.antenna_ma": draw}) == pytest.approx(plain, rel=0.05)
