"""The built-in node protocols: what they deliver under `csma`, and how long `beamtree` lives."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean
from typing import Any

from beamcast.controller.routing.registry import PROTOCOLS
from beamcast.study.statistics import geometric_with_interval
from tests.multicast.settings import MOVING, beside_mlr_md, connected_seeds, under_csma


def delivery() -> Iterator[str]:
    seeds = connected_seeds(20)
    with ProcessPoolExecutor() as pool:
        for router in (*PROTOCOLS, "mlr-md"):
            results = list(pool.map(partial(under_csma, router), seeds))
            shares, latency = [each.delivery_ratio for each in results], fmean(r.packets.latency_mean for r in results)
            frames = fmean(each.frames.sent / each.packets.sent for each in results)
            delivered = f"{fmean(shares):.2%}, at worst {min(shares):.1%}"
            yield f"{router}: {delivered}; {1e3 * latency:.1f} ms; {frames:.1f} frames a packet"


def beamtree() -> Iterator[str]:
    cases: dict[str, tuple[int, int, dict[str, Any]]] = {
        "20 nodes": (30, 20, {}),
        "20 moving nodes": (6, 20, MOVING),
        "50 nodes": (6, 50, {}),
    }
    with ProcessPoolExecutor() as pool:
        for name, (seeds, nodes, settings) in cases.items():
            pairs = list(pool.map(partial(beside_mlr_md, nodes=nodes, settings=settings), range(seeds)))
            ratios = [ours.delivered / theirs.delivered for ours, theirs in pairs]
            mean, low, high = geometric_with_interval("ratio", ratios).values()
            control = fmean(ours.frames.control_bytes / ours.frames.data_bytes for ours, _ in pairs)
            yield (
                f"{name}: {mean:.3f} ({low:.2f} to {high:.2f}), at worst {min(ratios):.2f}; "
                f"delivered {fmean(ours.delivery_ratio for ours, _ in pairs):.2%}; control {control:.1%} of data"
            )
