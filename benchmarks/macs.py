"""The MACs that sleep: their figures beside TSCH-Sim's, what a planned schedule carries, and what idling costs."""

import re
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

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
    """The CPU time of a flood's frames among 1,000 nodes, against that among 100 at the same density."""
    for mac in ("csma", "tsch", "lpl"):
        turns = [(_cost_of_floods(mac, 100), _cost_of_floods(mac, 1000)) for _ in range(3)]
        small, large = map(min, zip(*turns, strict=True))
        times = large.a_frame / small.a_frame
        yield f"{mac}: a frame {large.a_frame:.0f} us at 1,000 nodes, {small.a_frame:.0f} at 100; {times:.2f} times"
        times = large.an_arrival / small.an_arrival
        yield f"{mac}: an arrival {large.an_arrival:.1f} us, and {small.an_arrival:.1f}; {times:.2f} times"


class _Cost(NamedTuple):
    """Microseconds of CPU time."""

    a_frame: float
    an_arrival: float
    """For a frame at one node, which receives it or loses it in a collision."""


def _cost_of_floods(mac: str, nodes: int) -> _Cost:
    """Both sizes send about as many frames. The first flood is left out, as it works out where each node is heard."""
    settings = {"network.side": 110 * (nodes / 20) ** 0.5, "seconds_per_tick": 30}
    seconds = 30 * (1 + 20_000 // nodes)
    marks = []

    def mark(slot: beamcast.Slot) -> None:
        marks.append((time.process_time(), slot.frames.sent, slot.frames.received + slot.frames.collided))

    arguments = {"nodes": nodes, "source": "0", "every": 30, "seconds": seconds, "settings": settings}
    beamcast.simulate(router="flood", mac=mac, on={beamcast.Slot: mark}, **arguments)
    cpu, frames, arrivals = (last - first for first, last in zip(marks[0], marks[-1], strict=True))
    return _Cost(1e6 * cpu / frames, 1e6 * cpu / arrivals)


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
