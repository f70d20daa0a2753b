"""The example with real programs, for its test and its benchmark."""

import re
import shutil
import subprocess

from tests.support import BEAMCAST, TOP

ICMP, UDP = 1, 17


def start_example(stack, *flags, seconds):
    """Returns what reaches its run."""
    shutil.copytree(TOP / "examples/ip", stack.folder, dirs_exist_ok=True)
    subprocess.run([*BEAMCAST, "compose", "ladder.toml", "--tun", *flags], cwd=stack.folder, check=True)
    stack.run("up", "--detach", "--build", STREAM_SECONDS=str(seconds))
    return {"broker": f"mqtt://127.0.0.1:{stack.port}", "run": "main"}


def round_trips(stack, deliveries):
    """In milliseconds: those that ping printed, and the emulated ones of the same echoes."""
    lines = re.findall(r"icmp_seq=(\d+) .* time=([\d.]+)", stack.logs("sender"))
    echoes = {
        (each.payload[20], int.from_bytes(each.payload[26:28])): each for each in deliveries if each.payload[9] == ICMP
    }
    emulated = [1e3 * (echoes[8, int(number)].latency + echoes[0, int(number)].latency) for number, _ in lines]
    return [float(ms) for _, ms in lines], emulated
