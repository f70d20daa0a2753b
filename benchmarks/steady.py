"""How near the optimum `priced` and `bound` come on one endless request."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from statistics import geometric_mean, median
from typing import Any

import beamcast
from tests.controller.routing.steady import clusters, endless

_SEEDS = range(20)


def _shares(job: tuple[dict[str, Any], int]) -> tuple[float, dict[str, float]]:
    """The bound's seconds, and lifetimes as shares of it. Their shares of the optimum can only be greater."""
    data, seed = job
    began, found = time.perf_counter(), beamcast.bound(data, seed=seed)
    seconds = time.perf_counter() - began
    assert found.mixture
    lives = {
        "the mixture": found.mixture.lifetime,
        "priced": beamcast.simulate(data, seed=seed, router="priced").lifetime,
        "priced with whole_ticks": beamcast.simulate(
            data | {"router_options": {"whole_ticks": True}}, seed=seed, router="priced"
        ).lifetime,
        "mlr-md": beamcast.simulate(data, seed=seed).lifetime,
    }
    return seconds, {name: life / found.bound for name, life in lives.items()}


def against_the_bound() -> Iterator[str]:
    traffic = {"request": [endless()]}
    settings = {
        "uniform": [(traffic, seed) for seed in _SEEDS],
        "clustered": [(traffic | clusters(seed, 20), seed) for seed in _SEEDS],
        "cc2420": [(traffic | {"radio": {"model": "cc2420"}, "network": {"side": 110}}, seed) for seed in _SEEDS],
        "first-order": [(traffic | {"radio": {"model": "first-order"}}, seed) for seed in _SEEDS],
    }
    beamcast.simulate(router="priced", ticks=1)
    with ProcessPoolExecutor() as pool:
        for name, jobs in settings.items():
            times, rows = zip(*pool.map(_shares, jobs), strict=True)
            yield f"{name}: the bound takes a median of {median(times):.0f} s and at most {max(times):.0f} s"
            for who in rows[0]:
                shares = [row[who] for row in rows]
                yield f"{name}: {who} reaches {geometric_mean(shares):.3f} of it, at worst {min(shares):.3f}"
