"""The packet medium: its speed and its figures beside ns-3's, and its lifetimes beside those in slots."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, geometric_mean

import beamcast
from benchmarks.floods import USERS_FLOODS
from tests.controller.packets.lifetimes import ROUTERS, SETTINGS, share_of_slots
from tests.mac import ns3

_LIBRARIES = [f"-lns3-{name}" for name in ("lr-wpan", "spectrum", "propagation", "mobility", "network", "core")]


def _built(folder: Path) -> Path | None:
    command = ["g++", "-O2", "-std=c++17", str(Path(__file__).with_name("flood.cc")), "-o", str(folder / "flood")]
    built = shutil.which("g++") and not subprocess.run([*command, *_LIBRARIES], capture_output=True).returncode
    return folder / "flood" if built else None


def flood() -> Iterator[str]:
    beamcast.simulate(ns3.flood(2, 1))  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        if (program := _built(Path(folder))) is None:
            yield "ns-3 is skipped; it needs Debian 12's g++, libns3-dev, libgsl-dev and libsqlite3-dev"
        for side, floods, turns in ((10, 100, 7), (20, 100, 3), (50, 10, 1)):
            yield from _floods_of_one_size(program, side, floods, turns)


def _floods_of_one_size(program: Path | None, side: int, floods: int, turns: int) -> Iterator[str]:
    """Both of a user's floods and ns-3's take turns, and the best time of each counts."""
    scenarios = {name: ns3.flood(side, floods, router=router) for name, router in USERS_FLOODS.items()}
    ours: dict[str, list[tuple[float, int]]] = {name: [] for name in scenarios}
    theirs = []
    for _ in range(turns):
        for name, scenario in scenarios.items():
            began = time.perf_counter()
            frames = beamcast.simulate(scenario).frames.sent
            ours[name].append((time.perf_counter() - began, frames))
        if program:
            aired, _, took = subprocess.check_output([program, str(side), str(floods)], text=True).split()
            theirs.append((float(took), aired))
    for name, timings in ours.items():
        seconds, frames = min(timings)
        line = f"{name}, {side * side} nodes, {floods} floods: {frames} frames in {seconds:.2f} s"
        if theirs:
            their_seconds, aired = min(theirs)
            line += f"; ns-3 {aired} in {their_seconds:.2f} s; {their_seconds / seconds:.1f} times faster"
        yield line


def _beside(ours: float, theirs: str) -> str:
    return f"{ours:.5g} against {theirs} ({ours / float(theirs) - 1:+.1%})"


def figures() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        for row in ns3.rows("saturation"):
            ours = fmean(ns3.saturate(row, Path(folder), seed, 30)["delivered"] for seed in range(5))
            yield f"{row['scenario']}, {row['mode']}, {row['senders']}: {_beside(ours, row['unique_delivered_per_s'])}"
    for row in ns3.rows("delay"):
        arrived, confirmed = map(fmean, ns3.delays(row["mode"], int(row["frames"])))
        yield f"delay, {row['mode']}: {_beside(arrived, row['mean_ms'])}; {_beside(confirmed, row['mean_confirm_ms'])}"
    for row in ns3.rows("flood"):
        with tempfile.TemporaryDirectory() as folder:
            results = [beamcast.simulate(ns3.flood_of(row, Path(folder), seed)) for seed in range(5)]
        frames = _beside(fmean(result.frames.sent for result in results), row["frames_aired"])
        delay = _beside(fmean(1000 * result.packets.latency_mean for result in results), row["mean_delay_ms"])
        yield f"flood, {row['nodes']} nodes, cut-off {row['max_loss_db']}: frames {frames}; delay {delay}"


def fading_and_beams() -> Iterator[str]:
    for row in ns3.rows("fading"):
        ours = ns3.share_under_fading(row, int(row["frames_aired"]))
        theirs = float(row["share_received"])
        yield f"m = {row['nakagami_m']}, {row['metres']} m: {ours:.4f} against {theirs:.4f} ({ours - theirs:+.4f})"
    with tempfile.TemporaryDirectory() as folder:
        for row in ns3.rows("beams"):
            runs = [ns3.two_links(row, Path(folder), seed, 30) for seed in range(int(row["runs"]))]
            first, second = map(fmean, zip(*runs, strict=True))
            total = _beside(first + second, row["delivered_per_s"])
            links = f"{_beside(first, row['link1_per_s'])} and {_beside(second, row['link2_per_s'])}"
            yield f"{row['geometry']}, beams on {row['beams_on']}: {total}; {links}"


def lifetimes() -> Iterator[str]:
    for radio in SETTINGS:
        for router in ROUTERS:
            shares = [share_of_slots(radio, router, seed) for seed in range(20)]
            yield f"{radio}, {router}: {geometric_mean(shares):.4f}, from {min(shares):.3f} to {max(shares):.3f}"
