"""Protocols that take frames back, draw their own waits, read an SNR, and say why they discard packets."""

from functools import partial

import pytest

import beamcast
from beamcast.protocol.messages import Description
from tests.nodes.protocols import Carried, heard, outcomes, scripted
from tests.support import TOP, nodes_at

NEAR = nodes_at(a=(0, 0), b=(10, 0), c=(0, 10))
BUILT_IN_MACS = ["ideal", "csma", "lpl", "tsch"]
OWN_MACS = [f"{TOP}/examples/slotted_aloha.py:SlottedAloha", f"{TOP}/examples/dmac.py:Dmac"]
FIRST, SECOND, THIRD = (Carried([name]) for name in ("first", "second", "third"))


def play(mac, scripts, nodes=NEAR, seconds=5, **radio):
    """The log and the result of a run in which nodes only follow their scripts."""
    log = []
    scenario = {"node": nodes, "radio": {"model": "cc2420"} | radio, "traffic": {"source": "a", "every": 1000}}
    return log, beamcast.simulate(scenario, router=scripted(log, **scripts), mac=mac, seconds=seconds)


def messages(log, node):
    return [frame.message for frame in heard(log, node)]


def times(log, node):
    return [time for who, time, what in log if who == node and isinstance(what, str)]


def send_three(node, to=None):
    for message in (FIRST, SECOND, THIRD):
        node.transmit(message, to=to)


@pytest.mark.parametrize("mac", BUILT_IN_MACS + OWN_MACS)
@pytest.mark.parametrize("to", [None, "b"])
def test_a_frame_behind_another_is_taken_back(mac, to):
    def script(node):
        send_three(node, to)
        node.withdraw(SECOND)

    log, result = play(mac, {"a": script})
    assert messages(log, "b") == [FIRST, THIRD]
    assert outcomes(log, "a") == ["withdrawn", "sent", "sent"]
    assert result.frames.by_type["Carried"]["sent"] == 2


@pytest.mark.parametrize("mac", ["csma", "lpl", "tsch", *OWN_MACS])
def test_the_frame_that_the_mac_holds_is_taken_back_and_its_node_still_hears(mac):
    def script(node):
        node.transmit(FIRST)
        node.withdraw()

    log, result = play(mac, {"a": script, "b": lambda node: node.after(2, node.transmit, SECOND)})
    assert (messages(log, "b"), messages(log, "a")) == ([], [SECOND])
    assert outcomes(log, "a") == ["withdrawn"]
    assert (result.frames.sent, result.frames.busy, result.frames.no_ack) == (1, 0, 0)
    assert result.nodes[0].spent["transmit"] == result.nodes[2].spent["transmit"]
    if mac in BUILT_IN_MACS:
        assert times(log, "a") == [0.0]


@pytest.mark.slow
@pytest.mark.parametrize("mac", ["csma", "lpl", "tsch"])
@pytest.mark.parametrize("to", [None, "b"])
def test_at_any_moment_a_frame_either_arrives_or_is_withdrawn(mac, to):
    """The moments fall into backoffs, checks, turnarounds, open slots, trains and bursts."""

    def round_(node, number):
        send_three(node, to)
        node.after(number * 70e-6, node.withdraw, FIRST)
        node.after(number * 2.1e-3, node.withdraw, SECOND)

    def script(node):
        for number in range(120):
            node.after(0.7 * number, round_, node, number)

    log, _ = play(mac, {"a": script}, seconds=84)
    fates = outcomes(log, "a")
    assert (len(fates), set(fates)) == (360, {"sent", "withdrawn"})
    assert fates.count("sent") == len(heard(log, "b"))
    assert messages(log, "b").count(THIRD) == 120
    assert messages(log, "b").count(FIRST) < 120
    assert 0 < messages(log, "b").count(SECOND) < 120


@pytest.mark.parametrize("mac", BUILT_IN_MACS)
def test_it_is_too_late_once_a_fragment_has_been_on_the_air(mac):
    def script(node):
        node.transmit(FIRST, size=5000)
        node.after(0.1, node.withdraw)

    log, _ = play(mac, {"a": script}, seconds=20)
    assert (messages(log, "b"), outcomes(log, "a")) == ([FIRST], ["sent"])
    assert times(log, "a")[0] > 0.1


@pytest.mark.parametrize("mac", BUILT_IN_MACS)
def test_a_frame_that_waits_for_airtime_is_taken_back(mac):
    def script(node):
        for _ in range(20):
            node.transmit(FIRST, size=200)
        node.after(200, node.withdraw)

    log, result = play(mac, {"a": script}, seconds=4000, model="sx1262", airtime_limit=0.001)
    sent = len(heard(log, "b"))
    assert 0 < sent == result.frames.sent < 20
    assert outcomes(log, "a") == ["sent"] * sent + ["withdrawn"] * (20 - sent)
    assert times(log, "a")[-1] == 200


def test_a_node_that_has_asked_for_sleep_gets_it_when_its_frame_is_withdrawn():
    def script(node):
        node.sleep()
        node.transmit(FIRST)
        node.withdraw()

    _, result = play("csma", {"a": script})
    assert result.nodes[0].awake < 0.001


def test_only_frames_with_the_packet_and_the_message_are_taken_back(testbed):
    class Choosy(beamcast.NodeProtocol):
        def on_packet(self, packet):
            self.transmit(FIRST)
            self.transmit(FIRST, packet=packet)
            self.transmit(SECOND, packet=packet)
            self.withdraw(FIRST, packet=packet)

    flow = testbed("a b", router=Choosy, volume=1).advance(0.5)
    assert [(frame.message, len(frame.packets)) for frame in flow] == [(FIRST, 0), (SECOND, 1)]


def test_a_run_in_which_all_was_withdrawn_says_so():
    class Timid(beamcast.NodeProtocol):
        def on_packet(self, packet):
            self.transmit(packet=packet)
            self.withdraw(packet=packet)

    result = beamcast.simulate({"node": NEAR}, router=Timid, source="a", seconds=3)
    assert "No node sent a frame. The protocol withdrew 3 frames." in " ".join(result.remarks)


# One check


@pytest.mark.parametrize("timed", [False, True])
def test_without_backoff_csma_sends_after_one_check_and_a_turnaround(timed):
    def script(node):
        send = partial(node.transmit, size=10, backoff=0)
        for second in range(4):
            node.after(second, send if timed else lambda: send())

    log, _ = play("csma", {"a": script})
    airtime = beamcast.load(mac="csma").world.transceivers[0].airtime(10)
    assert times(log, "a") == pytest.approx([second + 128e-6 + 192e-6 + airtime for second in range(4)], abs=1e-9)


@pytest.mark.parametrize(
    ("mac", "outcome", "after"),
    [("csma", "busy", 128e-6), ("lpl", "busy", 756e-6), ("ideal", "sent", None), ("tsch", "sent", None)],
)
def test_a_busy_channel_hands_the_frame_back_at_once_where_the_mac_checks_it(mac, outcome, after):
    scripts = {
        "a": lambda node: node.after(0.002, lambda: node.transmit(FIRST, backoff=False)),
        "b": lambda node: node.transmit(size=100, backoff=False),
    }
    log, result = play(mac, scripts)
    assert outcomes(log, "a") == [outcome]
    assert result.frames.busy == 0
    if after:
        assert times(log, "a") == pytest.approx([0.002 + after])


@pytest.mark.parametrize(("cca_dbm", "outcome"), [(None, "busy"), (-125.5, "sent"), (-127.5, "busy")])
def test_activity_detection_finds_lora_frames_below_the_sensitivity_down_to_cca_dbm(cca_dbm, outcome):
    """The frame arrives at -126.5 dBm, and the sensitivity is -124.5."""
    scripts = {
        "a": lambda node: node.after(0.02, lambda: node.transmit(backoff=False)),
        "b": lambda node: node.transmit(size=100, backoff=False),
    }
    radio = {"model": "sx1262", "reference_loss_db": 43.5} | ({"cca_dbm": cca_dbm} if cca_dbm else {})
    log, _ = play("csma", scripts, nodes_at(a=(0, 0), b=(1000, 0), c=(500, 0)), **radio)
    assert (heard(log, "a"), outcomes(log, "a")) == ([], [outcome])


@pytest.mark.parametrize(("mac", "while_b_sends"), [("csma", False), ("ideal", True)])
def test_a_protocol_can_check_the_channel_while_its_radio_listens(mac, while_b_sends):
    found = []

    def check_twice(node):
        for seconds in (0.05, 4):
            node.after(seconds, node.check_channel, found.append)

    play(mac, {"a": check_twice, "b": lambda node: node.transmit(size=100, backoff=False)}, model="sx1262")
    assert found == [while_b_sends, True]


# The SNR


@pytest.mark.parametrize(("radio", "noise_dbm"), [({"model": "sx1262"}, -117.03), ({"noise_dbm": -99}, -99)])
def test_the_snr_is_the_strength_above_the_noise_floor(radio, noise_dbm):
    log, _ = play("csma", {"a": lambda node: node.transmit()}, **radio)
    (frame,) = heard(log, "b")
    assert frame.snr_db == pytest.approx(frame.rssi_dbm - noise_dbm, abs=0.01)


# Older controllers


@pytest.mark.parametrize(
    ("script", "what"),
    [(lambda node: node.withdraw(), "withdraw"), (lambda node: node.transmit(backoff=False), "backoff=False")],
)
def test_a_controller_that_is_too_old_is_named(testbed, script, what):
    bed = testbed("a b", router=scripted([], a=script), seconds=1)
    bed.corrupt(Description, nth=None, features=("transmit-at",))
    with pytest.raises(beamcast.RouterError, match=f"{what} needs a controller of beamcast 0.4.0 or later"):
        bed.finish()


@pytest.mark.parametrize("features", [(), ("withdraw",)])
def test_a_reason_for_discarding_is_told_only_to_a_controller_that_knows_the_action(testbed, features):
    class Fussy(beamcast.NodeProtocol):
        def on_packet(self, packet):
            self.discard(packet, "it was raining")

    bed = testbed("a b", router=Fussy, seconds=2)
    bed.corrupt(Description, nth=None, features=features)
    sentence = "Of 2 packets that missed a destination, node 'a' discarded 2 because it was raining."
    assert (sentence in bed.finish().remarks) == bool(features)
