"""The paper's experiment on one core and on two."""

import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator

from tests.support import BEAMCAST


def _study(*flags: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        began, before = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([*BEAMCAST, "study", "paper", "--out", folder, *flags], check=True, capture_output=True)
        return time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def two_cores() -> Iterator[str]:
    _study("--topologies", "1")
    (one, cpu), (two, _) = _study("--jobs", "1"), _study("--jobs", "2")
    yield f"study paper: {one:.0f} s on one core ({cpu:.0f} CPU s), {two:.0f} s on two; {one / two:.2f} times"
