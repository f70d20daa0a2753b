"""How long the routers make networks live, where `beamcast study paper` does not look."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import beamcast
from beamcast.study.statistics import geometric_with_interval
from tests.controller.routing.steady import clusters, endless


def _settings() -> Iterator[tuple[str, list[beamcast.Scenario]]]:
    yield "clustered, 30 nodes", [beamcast.load(clusters(seed, 30), seed=seed) for seed in range(50)]
    changes: dict[str, dict[str, Any]] = {
        "exponent 2, 20 nodes": {"radio": {"path_loss_exponent": 2}},
        "fixed costs of 0.02 and 0.02, 20 nodes": {"radio": {"processing_cost": 0.02, "receive_cost": 0.02}},
        "one endless request, 20 nodes": {"request": [endless()]},
        "random waypoint, 20 nodes": {"mobility": {"model": "random-waypoint"}},
    }
    for name, data in changes.items():
        yield name, [beamcast.load(data, seed=seed) for seed in range(50)]
    yield "one source, 20 nodes", [beamcast.load(seed=seed, settings={"traffic.source": "0"}) for seed in range(50)]
    if folder := os.environ.get("BEAMCAST_POSITIONS"):
        for path in sorted(path for path in Path(folder).iterdir() if path.name != "SOURCES.tsv"):
            yield path.name, [beamcast.load(path, seed=seed, settings={"network.energy": 20}) for seed in range(5)]


def _priced_ratios(scenario: beamcast.Scenario) -> list[float]:
    ours, *theirs = (beamcast.simulate(scenario, router=router).lifetime for router in ("priced", "mlr-md", "d-mip"))
    return [ours / life for life in theirs]


def priced_elsewhere() -> Iterator[str]:
    _priced_ratios(beamcast.load(ticks=1))
    with ProcessPoolExecutor() as pool:
        for name, scenarios in _settings():
            ratios, over_d_mip = zip(*pool.map(_priced_ratios, scenarios), strict=True)
            mean, low, high = geometric_with_interval("ratio", ratios).values()
            losses = sum(ratio < 1 - 1e-9 for ratio in ratios)
            yield (
                f"{name}: {mean:.2f} ({low:.2f} to {high:.2f}); "
                f"lost {losses} of {len(ratios)}, at worst {min(ratios):.2f}; "
                f"{geometric_mean(over_d_mip):.2f} times D-MIP"
            )


def against_the_optimum() -> Iterator[str]:
    beamcast.route(router="exact")
    for nodes in (10, 20):
        shares, times, proven = [], [], 0
        for seed in range(100):
            began = time.perf_counter()
            best = beamcast.route(nodes=nodes, seed=seed, router="exact")
            times.append(time.perf_counter() - began)
            shares.append(beamcast.route(nodes=nodes, seed=seed).lifetime / best.lifetime)
            proven += best.notes["proven"]
        optimal = sum(share > 1 - 1e-9 for share in shares)
        yield (
            f"{nodes} nodes: MLR-MD reaches {geometric_mean(shares):.1%}, at worst {min(shares):.0%}; "
            f"optimal in {optimal} of 100"
        )
        yield f"{nodes} nodes: {proven} proven, in a median of {median(times):.2f} s and at most {max(times):.1f} s"


def _bound_ratio(seed: int) -> tuple[float, float]:
    began, limit = time.perf_counter(), beamcast.bound(seed=seed).bound
    return time.perf_counter() - began, limit / beamcast.simulate(seed=seed, router="priced").lifetime


def bound() -> Iterator[str]:
    with ProcessPoolExecutor() as pool:
        times, ratios = zip(*pool.map(_bound_ratio, range(20)), strict=True)
    yield f"20 nodes, 20 seeds: a median of {median(ratios):.2f} times priced ({min(ratios):.2f} to {max(ratios):.2f})"
    yield f"in a median of {median(times):.0f} s and at most {max(times):.0f} s"
