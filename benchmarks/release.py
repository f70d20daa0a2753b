"""The `study`, `flood` and `mqtt` work under today's code and under release 0.2.0, by turns."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.releases.sources import unpack
from tests.support import TOP

_TURNS = 5

_TIMED = """
import time, beamcast
try:
    from tests.mac import ns3
except ImportError:
    from tests.packets import ns3  # where 0.2.0 has it
{warm_up}
began = time.perf_counter()
{work}
print(time.perf_counter() - began)
"""

_WORK = {
    "study, 30 networks each of 10, 20 and 50 nodes": (
        "beamcast.run_study(sizes=[10], topologies=1, jobs=1)",
        "beamcast.run_study(sizes=[10, 20, 50], topologies=30, jobs=1)",
    ),
    "flood, 100 floods of 100 nodes, three times": (
        "flood = ns3.flood(10, 100); beamcast.simulate(ns3.flood(2, 1))",
        "for _ in range(3): beamcast.simulate(flood)",
    ),
    "mqtt, 400 ticks of 50 nodes": ("beamcast.run(ticks=1)", "beamcast.run(nodes=50, ticks=400)"),
}


def _seconds(sources: Path, warm_up: str, work: str) -> float:
    command = [sys.executable, "-P", "-c", _TIMED.format(warm_up=warm_up, work=work)]
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(sources)}))


def against_0_2_0() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        if not unpack("0.2.0", folder):
            yield "skipped; the git history has no 0.2.0"
            return
        for name, work in _WORK.items():
            turns = [(_seconds(TOP, *work), _seconds(Path(folder), *work)) for _ in range(_TURNS)]
            today, released = map(min, zip(*turns, strict=True))
            yield f"{name}: {today:.2f} s; 0.2.0 {released:.2f} s; {today / released:.2f} times as long"
