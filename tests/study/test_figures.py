"""Quick versions of the figures in docs/reproduction.md and docs/routers.md."""

from statistics import fmean, geometric_mean

import pytest

import beamcast
from beamcast.study.paper import TABLE_I, settings_at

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
