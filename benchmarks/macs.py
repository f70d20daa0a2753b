"""The MACs that sleep: their figures beside TSCH-Sim's, what a planned schedule carries, and what idling costs."""

import re
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

import beamcast
from tests.mac import tsch_sim
from tests.mac.support import collection, field

_FIELDS = range(20)


def against_tsch_sim() -> Iterator[str]:
    for (name, slotframe), rows in tsch_sim.cases().items():
        theirs = tsch_sim.theirs(rows)
        with tempfile.TemporaryDirectory() as folder:
            runs = [tsch_sim.ours(name, slotframe, Path(folder), 36_000, seed) for seed in range(3)]
        gaps = [fmean(run.awake[node] for run in runs) / share - 1 for node, share in theirs.awake.items()]
        line = f"{name}, {slotframe} slots: awake {min(gaps):+.2%} to {max(gaps):+.2%}"
        if name != "idle":
            line += f"; latency {fmean(run.latency for run in runs):.4f} s against {theirs.latency:.4f}"
            line += f" ({fmean(run.exact_latency for run in runs):.4f} to the end of the frame)"
            line += f"; delivered {fmean(run.delivery for run in runs):.1%} against {theirs.delivery:.1%}"
        yield line


def capacity() -> Iterator[str]:
    """The most packets a second that each source can send, as the refusal of more gives it."""
    for nodes, side, sources in ((20, 110, 1), (20, 110, 4), (100, 250, 1), (100, 250, 4)):
        for channels in (1, 16):
            rates = [
                f"{fmean(_most_traffic(seed, nodes, side, sources, width, channels) for seed in _FIELDS):.2f}"
                for width in (30, 90, 360)
            ]
            setting = f"{nodes} nodes, {sources} sources, {channels} channels"
            yield f"{setting}: {' / '.join(rates)} packets a second with beams of 30 / 90 / 360 degrees"


def _most_traffic(seed: int, nodes: int, side: float, sources: int, width: float, channels: int) -> float:
    everyone = [str(node) for node in range(nodes)]
    scenario = {
        "network": {"nodes": nodes, "side": side},
        "radio": {"min_beamwidth": width},
        "medium": {"mac": "tsch", "channels": channels},
        "request": [
            {"source": source, "destinations": everyone[sources : sources + 8], "start": 0}
            for source in everyone[:sources]
        ],
    }
    try:
        beamcast.simulate(scenario, seed=seed, every=0.005, seconds=0.01)
    except beamcast.InputError as refusal:
        found = re.search(r"--every (\S+) would fit", str(refusal))
        assert found, refusal
        return 1.0 / float(found[1])
    return 0.0  # the field is not connected with such beams


def growth() -> Iterator[str]:
    """The CPU time of a frame among 1,000 nodes, against that among 100 at the same density."""
    for mac in ("csma", "tsch", "lpl"):
        small, large = (_microseconds_a_frame(mac, nodes) for nodes in (100, 1000))
        yield f"{mac}, floods: {large:.0f} us a frame at 1,000 nodes, {small:.0f} at 100; {large / small:.2f} times"


def _microseconds_a_frame(mac: str, nodes: int) -> float:
    """Both sizes send about as many frames."""
    side = {"network.side": 110 * (nodes / 20) ** 0.5}
    seconds = 30 * 20_000 / nodes
    scenario = beamcast.load(router="flood", mac=mac, nodes=nodes, source="0", every=30, seconds=seconds, settings=side)
    costs = []
    for _ in range(2):
        began = time.process_time()
        frames = beamcast.simulate(scenario).frames.sent
        costs.append(1e6 * (time.process_time() - began) / frames)
    return min(costs)


def idling() -> Iterator[str]:
    for mac, router in (("tsch", "flood"), ("tsch", "mlr-md"), ("lpl", "flood")):
        second, day = (_cpu_seconds_of_idling(mac, router, seconds) for seconds in (1, 86_400))
        times = f"an idle day {1000 * day:.2f} ms, an idle second {1000 * second:.2f} ms"
        yield f"{mac}, {router}: {times}; {day / second:.2f} times as long"


def _cpu_seconds_of_idling(mac: str, router: str, seconds: float) -> float:
    scenario = beamcast.load(mac=mac, router=router, nodes=100, seconds=seconds, settings={"traffic.concurrent": 0})
    times = []
    for _ in range(30):
        began = time.process_time()
        beamcast.simulate(scenario)
        times.append(time.process_time() - began)
    return min(times)


def comparison() -> Iterator[str]:
    """What each MAC gives MLR-MD's trees, at a packet in 10 s."""
    for mac, schedule in (("ideal", None), ("csma", None), ("tsch", "planned"), ("tsch", "minimal"), ("lpl", None)):
        settings = {"medium.schedule": schedule} if schedule else {}
        results = [
            beamcast.simulate(field(seed), mac=mac, every=10, seconds=1000, settings=settings) for seed in _FIELDS
        ]
        days = fmean((result.projected_seconds or 0.0) / 86_400 for result in results)
        delivered = fmean(result.delivery_ratio for result in results)
        latency = fmean(1000 * result.packets.latency_mean for result in results)
        awake = fmean(node.awake for result in results for node in result.nodes)
        name = f"{mac}, {schedule}" if schedule else mac
        yield f"{name}: {days:,.4g} days, {delivered:.1%} delivered in {latency:.0f} ms, awake {awake:.3%}"


def _collected(mac: str, seed: int) -> beamcast.Result:
    return beamcast.simulate(collection(seed), mac=mac, seconds=600)


def to_a_sink() -> Iterator[str]:
    with ProcessPoolExecutor() as pool:
        for mac in ("csma", "tsch", "lpl"):
            results = list(pool.map(partial(_collected, mac), range(10)))
            shares = [each.delivery_ratio for each in results]
            latency = fmean(each.packets.latency_mean for each in results)
            yield f"{mac}: delivered {fmean(shares):.2%}, at worst {min(shares):.2%}; {1e3 * latency:.0f} ms"
