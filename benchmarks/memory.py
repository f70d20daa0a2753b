"""Peak memory, of the largest process of a run."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress

import psutil

from tests.releases.sources import unpack
from tests.support import BEAMCAST, TOP


def _peaks(*arguments: object, sources: object = TOP) -> dict[str, float]:
    """In MB, for the command itself and for the largest of the hosts that it starts."""
    peaks = {"main": 0.0, "host": 0.0}
    with tempfile.TemporaryDirectory() as folder:
        command = [*BEAMCAST, *map(str, arguments), "--set", "network.energy=1e6", "--trace", f"{folder}/trace"]
        environment = os.environ | {"PYTHONPATH": str(sources)}
        main = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while main.poll() is None:
            with suppress(psutil.Error):
                hosts = [child for child in main.children(recursive=True) if "host" in child.cmdline()]
                for name, process in [("main", main), *(("host", host) for host in hosts)]:
                    peaks[name] = max(peaks[name], process.memory_info().rss / 1e6)
            time.sleep(0.1)
    assert main.returncode == 0
    return peaks


def against_a_short_run() -> Iterator[str]:
    for command, nodes, ticks in (("simulate", 20, 20_000), ("run", 20, 2000), ("run", 1000, 50)):
        short, long = (_peaks(command, "--nodes", nodes, "--ticks", count)["main"] for count in (ticks // 10, ticks))
        yield (
            f"{command}, {nodes} nodes, traced: {long:.0f} MB at {ticks} ticks, "
            f"{short:.0f} at a tenth; {long / short:.2f} times"
        )
    flood = ("simulate", "--router", "flood", "--seconds")
    short, long = (_peaks(*flood, seconds)["main"] for seconds in (3000, 30_000))
    yield f"a flood, 20 nodes, traced: {long:.0f} MB at 30000 s, {short:.0f} at a tenth; {long / short:.2f} times"


def against_0_2_0() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        if not unpack("0.2.0", folder):
            yield "skipped; the git history has no 0.2.0"
            return
        run = ("run", "--hosts", 2, "--ticks", 300)
        _peaks(*run, sources=folder)  # compiles its kernels
        today, released = (_peaks(*run, sources=sources) for sources in (TOP, folder))
        for key, name in (("main", "the controller of 20 nodes"), ("host", "a host of 10 nodes")):
            times = today[key] / released[key]
            yield f"{name}: {today[key]:.0f} MB; 0.2.0 {released[key]:.0f}; {times:.2f} times"
