"""Real programs' traffic in real containers. `make test-compose` runs these."""

import json
import re
import shutil
import subprocess
from statistics import fmean

import pytest

import beamcast
from tests.compose.conftest import docker
from tests.support import BEAMCAST, TOP, wait_for

pytestmark = pytest.mark.compose

ICMP, UDP = 1, 17


def test_ping_and_iperf_cross_three_hops_and_go_round_a_dead_relay(stack):
    shutil.copytree(TOP / "examples/ip", stack.folder, dirs_exist_ok=True)
    lossy = ["--set", "radio.frame_loss=0.1"]  # so that there is a loss to compare
    subprocess.run([*BEAMCAST, "compose", "ladder.toml", "--tun", *lossy], cwd=stack.folder, check=True)
    stack.run("up", "--detach", "--build", STREAM_SECONDS="24")
    where = {"broker": f"mqtt://127.0.0.1:{stack.port}", "run": "main"}

    def logs(service):
        return docker("logs", *stack.containers(service))

    def streamed():
        slots = beamcast.Trace(stack.trace).slots() if stack.trace.exists() else ()
        return [slot for slot in slots if slot.destinations == ("d", "e")]

    (relay,) = next(beam.children for beam in wait_for(streamed, "the stream", 300)[0].beams if beam.node == "a")
    killed = beamcast.ctl("kill", relay, **where)
    for container in json.loads(docker("inspect", *stack.containers())):
        is_node = container["Config"]["Labels"]["com.docker.compose.service"].startswith("node-")
        assert ["NET_ADMIN" in added for added in container["HostConfig"]["CapAdd"] or []] == [True] * is_node
    status = docker("exec", *stack.containers("node-a"), "cat", "/proc/1/status")
    assert re.search(r"Uid:(\s+1000){4}", status) and re.search(r"CapPrm:\s+0+\n", status)
    wait_for(lambda: re.search(r"Sent \d+ datagrams", logs("sender")), "the stream's end")
    reports = {node: wait_for(lambda n=node: re.search(r"(\d+)/\s*(\d+) \(", logs(f"receiver-{n}")), "a report") for node in "de"}
    beamcast.ctl("stop", **where)
    wait_for((stack.folder / "results/result.json").exists, "the result")

    got, sent = [], []
    repeated = beamcast.simulate(stack.trace, on={beamcast.PacketDelivered: got.append, beamcast.InputApplied: sent.append})
    assert repeated.to_dict() == stack.result

    pings = {int(number): float(ms) for number, ms in re.findall(r"icmp_seq=(\d+) .* time=([\d.]+)", logs("sender"))}
    echoes = {(event.payload[20], event.payload[24:28]): event for event in got if event.payload[9] == ICMP}
    series = max(key for _, key in echoes if key[2:] != b"\0\1")[:2]
    emulated = [1e3 * sum(echoes[kind, series + number.to_bytes(2)].latency for kind in (8, 0)) for number in pings]
    print(f"ping: {fmean(pings.values()):.1f} ms against {fmean(emulated):.1f} ms")
    assert len(pings) >= 8 and min(event.hops for event in got) == 3
    assert fmean(emulated) <= fmean(pings.values()) <= 1.2 * fmean(emulated) + 20

    def numbers(payloads):
        """iperf's own, of the stream's datagrams. Those that end it are negative."""
        return {n for each in payloads if each[9] == UDP and (n := int.from_bytes(each[28:32], signed=True)) > 0}

    stream = numbers(event.command.payload for event in sent)
    for node, report in reports.items():
        arrived = [event for event in got if event.node == node and event.payload[9] == UDP]
        lost = stream - numbers(event.payload for event in arrived)
        print(f"iperf at {node}: {report[0]} against {len(lost)} of {len(stream)}")
        assert int(report[1]) == len(lost) > 0
        assert sum(event.seconds > killed.seconds for event in arrived) > 20

    fields = ["-Y", "icmp || udp", "-T", "fields", "-e", "ip.dst"]
    captured = subprocess.check_output(["tshark", "-r", stack.folder / "results/capture.pcapng", *fields], text=True)
    assert len(captured.split()) == sum(event.command.ip for event in sent) + len(got)
    assert set(captured.split()) == {"10.44.0.1", "10.44.0.4", "239.1.2.3"}
