"""iperf's TCP over three hops under `--tun`, today and under release 0.2.0."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from subprocess import TimeoutExpired

from tests.namespaces import BROKER, HUB, NEEDS, Namespaces, are_possible
from tests.releases.sources import unpack
from tests.support import BEAMCAST, TOP, Process, wait_for

_SECONDS = 60
_LINE = "id,x,y\na,0,0\nb,45,0\nc,90,0\ng,135,0\n"
_RUN = ["--mac", "csma", "--realtime", "--set", "traffic.concurrent=0", "--set", "radio.min_beamwidth=180"]
_HOST = """
import beamcast.compose.owner
from beamcast.cli.main import main

beamcast.compose.owner.drop_root = lambda: None
main()
"""
"""A host that stays root. One of 0.2.0 imports Python's own files late, when they may be out of a user's reach."""


def _bits_a_second(sources: Path, frame_loss: float) -> float:
    """What the receiver has got within `_SECONDS`, by its own reports."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def start(*arguments: object, program: list[str] = BEAMCAST) -> Process:
            process = Process([*program, *arguments], folder, env={"PYTHONPATH": str(sources)})
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        namespaces = Namespaces(start)
        stack.callback(namespaces.remove)
        namespaces.make()
        (folder / "line.csv").write_text(_LINE)
        broker = namespaces.start("hub", "broker", "--bind", HUB)
        stack.callback(broker.wait)
        stack.callback(broker.terminate)  # so that it ends its own server
        namespaces.start("hub", "controller", "line.csv", *_RUN, "--set", f"radio.frame_loss={frame_loss}", *BROKER)
        namespaces.start("hub", "host", "--nodes", "b,c", *BROKER)
        for number, node in enumerate("ag", 1):
            host = namespaces.python(node, _HOST, "host", "--nodes", node, "--tun", f"10.44.0.{number}/16", *BROKER)
            wait_for(lambda host=host: "on beam0" in host.err, "the interface")
        ping = namespaces.start("a", "-c", 1, "-w", 120, "10.44.0.2", program=["ping"])
        ping.wait()
        server = namespaces.start("g", "--server", "--interval", 1, "--reportstyle", "C", program=["iperf"])
        namespaces.start("a", "--client", "10.44.0.2", "--time", 2 * _SECONDS, program=["iperf"])
        with suppress(TimeoutExpired):
            server.wait(_SECONDS)
        return 8.0 * sum(int(line.split(",")[7]) for line in server.out.splitlines()) / _SECONDS


def over_three_hops() -> Iterator[str]:
    if not (are_possible() and shutil.which("iperf") and shutil.which("ping")):
        yield f"it is skipped, as it needs iperf, ping, {NEEDS}"
        return
    with tempfile.TemporaryDirectory() as released:
        if not unpack("0.2.0", released):
            yield "it is skipped, as the git history has no 0.2.0"
            return
        for frame_loss in (0.0, 0.2):
            today, before = (_bits_a_second(sources, frame_loss) / 1e3 for sources in (TOP, Path(released)))
            yield f"with a frame_loss of {frame_loss:g}: {today:.1f} kbit/s; 0.2.0 {before:.1f} kbit/s"
