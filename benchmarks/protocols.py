"""The built-in node protocols: what they deliver under each MAC, and how long `beamtree` lives."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from statistics import fmean
from typing import Any

from beamcast import Result
from beamcast.controller.routing.registry import PROTOCOLS
from beamcast.study.statistics import geometric_with_interval
from tests.multicast.settings import (
    MOVING,
    SLEEPING_MACS,
    TRAFFIC,
    beside_mlr_md,
    connected_seeds,
    in_a_crowd,
    under_csma,
    under_sleeping_mac,
)


def delivery() -> Iterator[str]:
    seeds = connected_seeds(20)
    with ProcessPoolExecutor() as pool:
        for router in (*PROTOCOLS, "mlr-md"):
            results = list(pool.map(partial(under_csma, router), seeds))
            yield f"{router}: {_summary(results)}"


def sleeping(fields: int = 10) -> Iterator[str]:
    """Delivery under the MACs that sleep, at a packet in 10 s."""
    with ProcessPoolExecutor() as pool:
        for router, mac, side, traffic in product(PROTOCOLS, SLEEPING_MACS, (110, 160), TRAFFIC):
            run = partial(under_sleeping_mac, router, mac, TRAFFIC[traffic] | {"network.side": side})
            results = list(pool.map(run, connected_seeds(fields, side)))
            yield f"{router} under {mac}, {side} m, {traffic}: {_summary(results)}"


def sleeping_limits(fields: int = 3) -> Iterator[str]:
    """Delivery under the MACs that sleep, with longer periods, more traffic or movement."""
    longer = {"tsch": {"medium.slotframe": 101}, "lpl": {"medium.wake_ms": 500}}
    with ProcessPoolExecutor() as pool:
        for router, mac in product(PROTOCOLS, SLEEPING_MACS):
            cases: dict[str, tuple[dict[str, Any], int]] = {
                "a longer period": (longer[mac], 600),
                "a packet a second": ({"traffic.every": 1}, 100),
                "walking": (MOVING, 600),
            }
            for name, (settings, seconds) in cases.items():
                run = partial(under_sleeping_mac, router, mac, TRAFFIC["to eight"] | settings, seconds=seconds)
                yield f"{router} under {mac}, {name}: {_summary(list(pool.map(run, connected_seeds(fields))))}"


def _summary(results: list[Result]) -> str:
    shares = [each.delivery_ratio for each in results]
    latency = fmean(each.packets.latency_mean for each in results)
    frames = fmean(each.frames.sent / each.packets.sent for each in results)
    return f"{fmean(shares):.2%}, at worst {min(shares):.1%}; {1e3 * latency:.1f} ms; {frames:.1f} frames a packet"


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
            delivered = _delivery_and_control([ours for ours, _ in pairs])
            yield f"{name}: {mean:.3f} ({low:.2f} to {high:.2f}), at worst {min(ratios):.2f}; {delivered}"
        for nodes in (100, 200):
            results = list(pool.map(partial(in_a_crowd, nodes=nodes), range(20)))
            worst = min(each.delivery_ratio for each in results)
            yield f"{nodes} nodes under csma: {_delivery_and_control(results)}; the worst field delivered {worst:.1%}"


def _delivery_and_control(results: list[Result]) -> str:
    control = fmean(each.frames.control_bytes / each.frames.data_bytes for each in results)
    return f"delivered {fmean(each.delivery_ratio for each in results):.2%}; control {control:.1%} of data"
