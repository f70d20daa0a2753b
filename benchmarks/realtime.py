"""How well runs keep real time: in one process, in containers, and as a real program sees it."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import beamcast
from tests.compose.ip import round_trips, start_example
from tests.compose.stack import compose_command, stack_in
from tests.support import BEAMCAST, wait_for

_RATES = (5, 10, 20, 30, 40, 60, 80, 120)
_SECONDS = 10


def _run_flags(router: str, rate: float, seconds: float) -> list[str]:
    traffic = ["--source", "0", "--every", str(1 / rate), "--seconds", str(seconds)]
    return ["--router", router, "--mac", "csma", "--realtime", *traffic]


def _greatest_lag(output: str) -> str:
    return re.findall(r"at most (.*) behind the clock", output)[0]


def one_process() -> Iterator[str]:
    for router in ("mlr-md", "beamtree", "flood"):
        kept = "no rate"
        for rate in _RATES:
            said = subprocess.run(
                [*BEAMCAST, "run", *_run_flags(router, rate, _SECONDS)], capture_output=True, text=True
            )
            if "cannot keep real time" in said.stderr:
                break
            frames = int(re.findall(r"frames +([\d,]+) sent", said.stdout)[0].replace(",", "")) / _SECONDS
            kept = f"{rate} packets/s, which is {frames:.0f} frames/s, at most {_greatest_lag(said.stderr)} behind"
        yield f"{router}, 20 nodes, to all: {kept}"


def containers() -> Iterator[str]:
    if not compose_command():
        yield "it is skipped, as there is no Docker engine"
        return
    for router in ("mlr-md", "beamtree", "flood"):
        with tempfile.TemporaryDirectory() as folder, stack_in(Path(folder)) as stack:
            subprocess.run(
                [*BEAMCAST, "compose", *_run_flags(router, 5, 30)], cwd=folder, check=True, capture_output=True
            )
            lag = _greatest_lag(stack.run("up", "--build"))
            yield f"{router}, 20 containers, 5 packets/s to all: at most {lag} behind"
    with tempfile.TemporaryDirectory() as folder, stack_in(Path(folder)) as stack:
        where, deliveries = start_example(stack, seconds=1), []
        wait_for(lambda: stack.trace.exists() and stack.trace.read_text().count('"input"') >= 22, "ping", 300)
        wait_for(lambda: "rtt min" in stack.logs("sender"), "its report")
        beamcast.ctl("stop", **where)
        beamcast.simulate(stack.trace, on={beamcast.PacketDelivered: deliveries.append})
        measured, emulated = map(fmean, round_trips(stack, deliveries))
        yield f"ping over three hops: {measured:.1f} ms; emulated {emulated:.1f} ms; {measured / emulated:.2f} times"
