"""What a sensor's protocol needs: several packets in a frame, spending, sleep, records and a last hook."""

import sys
from dataclasses import dataclass

import numpy as np
import pytest

import beamcast
from beamcast.testing import Match, check_protocol
from tests.nodes.protocols import Sensor
from tests.support import TOP, assert_same, nodes_at

MACS = ["ideal", "csma", "tsch", "lpl"]
PAIR = {"node": nodes_at(a=(0, 0), b=(20, 0)), "traffic": {"source": "a"}}
CHAIN = {
    "node": [{"id": n, "x": 30 * n, "y": 0} for n in range(4)],
    "traffic": {"sink": "0"},
    "network": {"energy": 0.5},
    "until": "silence",
    "seconds": 12,
}
LISTENING_WATTS = 0.0564
SLEEPING_WATTS = 6e-5


def protocol(**hooks):
    return type("Mine", (beamcast.NodeProtocol,), hooks)


class Direct(beamcast.NodeProtocol):
    def on_packet(self, packet):
        self.transmit(packet=packet, to="b")

    def on_frame(self, frame):
        self.deliver(frame.packet)


# Several packets in a frame


class Gathering(beamcast.NodeProtocol):
    """Each node on a line sends on what it has when it has made its third packet. The last but one fuses them."""

    def on_start(self):
        self.held = []
        self.confirmed = []

    def on_packet(self, packet):
        self.held.append(packet)
        if len(self.held) == 3:
            self.transmit(packet=self.held, to="b")

    def on_sent(self, frame, outcome):
        self.confirmed.append(frame.packets)

    def on_frame(self, frame):
        assert frame.packet == frame.packets[0]
        if self.id == "b":
            self.transmit(packet=frame.packets, to="c", size=20)
        for packet in frame.packets:
            self.deliver(packet)


def test_packets_that_share_a_frame_keep_their_own_latency_and_hops(testbed):
    bed = testbed("a b c", router=Gathering, mac="ideal")
    flow = bed.advance(2.5)
    flow.expect_exactly(
        Match(beamcast.Frame, "a", size=116), Match(beamcast.Frame, "a", size=34), Match(beamcast.Frame, "b", size=20)
    )
    assert "packets 0 1 2" in str(flow)
    deliveries = [event for event in bed.events if isinstance(event, beamcast.PacketDelivered)]
    assert [(event.packet, event.hops, round(event.latency)) for event in deliveries] == [
        (0, 2, 2),
        (1, 2, 1),
        (2, 2, 0),
    ]
    assert [packet.id for packet in bed.node("a").confirmed[0]] == [0, 1, 2]


def test_a_frame_with_no_packet_or_one_has_them_as_packets_too():
    seen = []

    def on_packet(self, packet):
        self.transmit(packet=[], size=1)
        self.transmit(packet=[packet])

    beamcast.simulate(
        PAIR, router=protocol(on_packet=on_packet, on_frame=lambda self, frame: seen.append(frame)), seconds=1
    )
    assert [(frame.packet and frame.packet.id, len(frame.packets)) for frame in seen] == [(None, 0), (0, 1)]


# Spending


def test_spend_shows_as_other_and_counts_in_the_projected_and_the_measured_life():
    def sense(self):
        before = self.energy
        self.spend(0.001)
        assert self.energy == pytest.approx(before - 0.001, abs=1e-9)
        self.after(1, sense, self)

    sensing = protocol(on_start=lambda self: self.after(0.5, sense, self))
    life = 18_720 / (0.001 + SLEEPING_WATTS)
    result = beamcast.simulate(PAIR, router=sensing, mac="ideal", seconds=20)
    assert (result.nodes[1].spent["other"], result.projected_seconds) == pytest.approx((0.02, life))
    assert_same(beamcast.Result.from_dict(result.to_dict()), result)
    sensing.on_start = lambda self: self.after(0.5, lambda: (self.spend(0.001), self.after(0.5, self.on_start)))
    assert beamcast.simulate(PAIR, router=sensing, mac="ideal", life=True).life_seconds == pytest.approx(life, rel=0.01)


def test_spending_the_battery_ends_the_node_at_once_but_its_last_words_count():
    def on_packet(self, packet):
        self.spend(1e6)
        self.transmit(packet=packet)
        self.record("left", self.energy)

    result = beamcast.simulate(PAIR, router=protocol(on_packet=on_packet), seconds=5)
    assert (result.ended.reason, result.frames.sent) == ("depleted", 0)
    assert result.records == (beamcast.Record(0, "a", "left", 0),)


# Sleep


@pytest.mark.parametrize("mac", MACS)
def test_a_sleeping_radio_hears_nothing_and_draws_only_its_sleep(mac):
    class Napping(Direct):
        def on_start(self):
            if self.id == "b":
                self.sleep()
                self.after(9.9, self.wake)

    settings = {"radio.retransmissions": 0}
    asleep = beamcast.simulate(PAIR, router=Napping, mac=mac, seconds=9.9, settings=settings)
    assert (asleep.packets.delivered, asleep.nodes[1].awake) == (0, 0)
    assert sum(asleep.nodes[1].spent.values()) == pytest.approx(9.9 * SLEEPING_WATTS)
    assert "10 found a node that its protocol had put to sleep" in asleep.remarks[0]
    assert beamcast.simulate(PAIR, router=Napping, mac=mac, seconds=15, settings=settings).packets.delivered == 5


@pytest.mark.parametrize("mac", MACS)
def test_a_sleeping_radio_wakes_for_its_own_frames_and_finishes_its_acknowledgements(mac):
    class Thrifty(Direct):
        def on_start(self):
            if self.id == "a":
                self.sleep()

        def on_frame(self, frame):
            super().on_frame(frame)
            self.sleep()
            self.after(0.5, self.wake)

    result = beamcast.simulate(PAIR, router=Thrifty, mac=mac, seconds=20)
    assert (result.delivery_ratio, result.retransmissions) == (1, 0)
    assert result.nodes[0].awake < (0.15 if mac == "lpl" else 0.006)


def test_waking_is_paid_for_and_a_rebooted_node_is_awake():
    class Once(Direct):
        def on_start(self):
            if self.id == "b" and not self.now:
                self.sleep()
                self.after(1, self.wake)
                self.after(2, self.sleep)

    scenario = PAIR | {"fault": [{"tick": 1, "node": "b", "action": "reboot"}], "traffic": {"concurrent": 0}}
    result = beamcast.simulate(scenario, router=Once, seconds=11, settings={"radio.wake_uj": 1000})
    assert result.nodes[1].awake == pytest.approx(2 / 11)
    assert result.nodes[1].spent["listen"] == pytest.approx(2 * LISTENING_WATTS + 0.001)


# Records, lines and the last hook


@pytest.mark.parametrize("mac", ["csma", "lpl"])
def test_all_drivers_give_the_same_records_and_lines(mac, tmp_path):
    def play(drive, **arguments):
        events = []
        on = {beamcast.Recorded: events.append, beamcast.Logged: events.append}
        return drive(CHAIN, router=Sensor, mac=mac, on=on, **arguments), events

    result, events = play(beamcast.simulate, trace=tmp_path / "t")
    assert {record.name for record in result.records} == {"reading", "heard"}
    assert result.packets.hops_mean > 1
    assert [event.node for event in events if isinstance(event, beamcast.Logged)] == list("0123")
    assert_same(play(beamcast.run, broker="memory", hosts=3), (result, events))
    trace = beamcast.Trace(tmp_path / "t")
    assert_same(trace.result(), result)
    assert [event for event in trace if isinstance(event, beamcast.Recorded | beamcast.Logged)] == events


@pytest.mark.slow
def test_hosts_in_other_processes_log_and_record_too(cli, tmp_path):
    flags = ["--nodes", 4, "--set", "network.side=30", "--sink", 0, "--seconds", 5]
    flags += ["--router", f"{TOP}/tests/nodes/protocols.py:Sensor", "--json"]
    over_mqtt = cli("run", *flags, "--hosts", 2)
    simulated = cli("simulate", *flags)
    assert over_mqtt.json == simulated.json
    assert len(simulated.json["records"]) > 20
    for ran in (over_mqtt, simulated):
        assert "5.000 s, node '3': 1 left" in ran.err


def test_a_trace_that_is_cut_short_keeps_its_records(tmp_path):
    result = beamcast.simulate(CHAIN, router=Sensor, trace=tmp_path / "t")
    lines = (tmp_path / "t").read_text().splitlines(keepends=True)
    (tmp_path / "t").write_text("".join(lines[:12]))
    assert beamcast.Trace(tmp_path / "t").result().records == result.records[:10]


def test_the_last_hook_comes_once_also_at_dry_nodes_and_sends_nothing():
    def on_end(self):
        self.record("left", self.energy)
        self.transmit(size=5)

    result = beamcast.simulate(PAIR | {"network": {"energy": 0.1}}, router=protocol(on_end=on_end))
    assert [(record.node, record.value) for record in result.records] == [("a", 0), ("b", 0)]
    assert result.frames.sent == 0


def test_a_method_of_the_protocols_own_that_is_named_on_end_is_left_alone():
    class Older(beamcast.NodeProtocol):
        def on_start(self):
            self.log = []
            self.after(1, self.on_end, "of the round")

        def on_end(self, what):
            self.log.append(what)
            self.record("calls", len(self.log))

    assert [record.value for record in beamcast.simulate(PAIR, router=Older, seconds=2).records] == [1, 1]


def test_numpys_numbers_and_odd_text_are_recorded():
    def on_start(self):
        for value in (np.float32(0.5), np.int64(2), np.True_, "\ud800" + "x" * 5000):
            self.record("value", value)

    result = beamcast.run(PAIR, router=protocol(on_start=on_start), seconds=1, broker="memory")
    assert [record.value for record in result.records[:4]] == [0.5, 2, 1, "?" + "x" * 999]
    assert result.record_means == {"value": pytest.approx(3.5 / 3)}


@dataclass
class Note:
    pass


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda node: node.spend(-1), "joules from 0 up"),
        (lambda node: node.spend("1"), "joules from 0 up"),
        (lambda node: node.record("x", float("nan")), "finite number or text"),
        (lambda node: node.record("x", [1]), "finite number or text"),
        (lambda node: node.record(3, 1), "name is text"),
        (lambda node: node.transmit(packet=[Note()]), "a packet from on_packet"),
        (lambda node: node.transmit(packet="p"), "a packet from on_packet"),
    ],
)
def test_a_mistake_is_one_message(call, words):
    with pytest.raises(beamcast.RouterError, match=words):
        beamcast.simulate(PAIR, router=protocol(on_start=call), seconds=1)


@pytest.mark.slow
def test_a_study_compares_a_record(cli):
    router = f"{TOP}/tests/nodes/protocols.py:Sensor"
    flags = ["study", "--nodes", 3, "--sink", 0, "--seconds", 5, "--routers", f"{router},flood", "--topologies", 2]
    flags = [*flags[:1], "paper", *flags[1:], "--jobs", 1, "--set", "network.side=20", "--out", "out"]
    runs = cli(*flags, "--measure", "records.reading", "--json").json["runs"]
    assert [run["records.reading"] for run in runs] == [pytest.approx(20, abs=2), None] * 2
    assert "no node recorded a number under that name" in cli(*flags, "--measure", "records.reading").out
    cli(*flags, "--measure", "records.reeding").refused("did you mean 'records.reading'")


@pytest.mark.slow
def test_the_aodv_example_has_every_property(monkeypatch):
    monkeypatch.syspath_prepend(TOP / "examples")
    monkeypatch.delitem(sys.modules, "aodv", raising=False)
    check_protocol("aodv:Aodv")
