"""Real traffic on LoRa, where a protocol's timers are long and a node can run out of airtime."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import beamcast
from tests.controller.hosts.support import joined
from tests.emulation.clients.test_delivery import LATE
from tests.support import wait_for


@pytest.fixture
def open_run(start, tmp_path):
    """Starts a run on LoRa in which b is beside a. Returns its process, and what reaches it."""
    (tmp_path / "nodes.csv").write_text("id,x,y\na,0,0\nb,10,0\n")

    def open_run(*flags):
        flags += ("--radio", "sx1262", "--mac", "csma", "--set", "traffic.concurrent=0")
        run = start("run", "nodes.csv", *flags, "--speed", 0.5, "--json", "--trace", "t")
        return run, joined(run)

    return open_run


@pytest.mark.slow
def test_a_sender_is_told_that_its_node_waits_for_airtime_and_loses_nothing(open_run, cli, monkeypatch):
    monkeypatch.setattr("beamcast.live._PROGRESS_EVERY_S", 2.0)
    run, where = open_run("--router", "flood", "--set", "radio.airtime_limit=0.0001")  # one usual frame in an hour
    with pytest.raises(beamcast.InputError, match=r"239 bytes can take 0\.4 seconds.* 0\.36 seconds in an hour"):
        beamcast.send("a", "b", bytes(1000), size=1000, **where)
    told = []
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(beamcast.transfer, "a", "b", bytes(300), log=told.append, **where)
        try:
            wait_for(lambda: any("to get airtime again" in line for line in told), "word of the wait", 30)
            beamcast.ctl("speed", 100, **where)
            assert sending.result(60) == beamcast.Receipt(3, {"b": 3})
        finally:
            beamcast.ctl("stop", **where)
    assert any(line.startswith("Sent ") and line.endswith(" so far.") for line in told)
    assert "has used its radio.airtime_limit, 0.01% of an hour. Its frames wait for " in run.finish().err
    assert json.loads(run.out) == cli("simulate", "t", "--json").json


@pytest.mark.slow
def test_a_packet_that_a_protocol_holds_back_is_awaited_for_as_much_longer_as_the_radio_is_slower(open_run, tmp_path):
    (tmp_path / "late.py").write_text(LATE.replace("1.0", "self.radio.timer_scale"))
    _, where = open_run("--router", "late.py:Late")
    assert beamcast.transfer("a", "b", b"a", **where) == beamcast.Receipt(1, {"b": 1})
    told = []
    assert beamcast.transfer("a", "b", b"x", log=told.append, **where) == beamcast.Receipt(1, {"b": 0})
    assert any("as the protocol may hold one for 2." in line for line in told), told


def test_compose_says_what_ip_programs_can_expect_of_a_slow_radio(cli):
    flags = ("compose", "--nodes", 2, "--mac", "csma", "--tun", "--overwrite", "--radio")
    remark = cli(*flags, "sx1262").err
    assert "1,280 bytes is on the air for at least 2.17 seconds on each hop" in remark
    assert "lets a node send at most 165 of those in an hour" in remark
    assert "on each hop" not in cli(*flags, "nrf21540").err
