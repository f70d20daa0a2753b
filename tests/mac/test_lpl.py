"""Low-power listening: wake-ups, trains, phase learning and what each costs."""

from itertools import pairwise
from statistics import fmean

import pytest

import beamcast
from tests.mac.support import AIRTIME, PAIR, days, frames_of, run
from tests.nodes.protocols import scripted
from tests.support import nodes_at

IDLE = 2 * 378e-6 / 0.125


def lpl(places=PAIR, **tables):
    return {"node": nodes_at(**places), "medium": {"mac": "lpl"}, "traffic": {"source": "a", "every": 10}} | tables


class ToAll(beamcast.NodeProtocol):
    def on_packet(self, packet):
        self.after(self.random.random(), lambda: self.transmit(packet=packet))

    def on_frame(self, frame):
        self.deliver(frame.packet)


def seconds_beyond_idling(result, node):
    return (result.nodes[node].awake - IDLE) * result.seconds


def test_idling():
    result = beamcast.simulate(lpl(traffic={"concurrent": 0}), seconds=86_400)
    assert (result.nodes[0].awake, days(result)) == pytest.approx((0.00605, 540.7), rel=1e-3)
    assert "Waking every 125 ms" in result.advice


def test_each_wake_up_pays_wake_uj():
    result = beamcast.simulate(lpl(traffic={"concurrent": 0}, radio={"wake_uj": 5}), seconds=100)
    assert sum(result.nodes[0].spent.values()) == pytest.approx(100 * (IDLE * 0.0564 + (1 - IDLE) * 6e-5) + 800 * 5e-6)


def test_a_frame_to_all_is_one_train_of_a_period_and_a_frame():
    places = {"a": (0, 0)} | {str(n): (n, 5) for n in range(12)}
    result, frames = frames_of(lpl(places), router=ToAll, seconds=1000)
    assert (result.frames.sent, result.frames.received, result.frames.acks, result.delivery_ratio) == (100, 1200, 0, 1)
    assert [frame.end - frame.start for frame in frames] == pytest.approx([0.125 + AIRTIME] * 100)
    assert seconds_beyond_idling(result, 0) / 100 == pytest.approx(0.125 + AIRTIME, rel=1e-3)
    waits_and_receives = (AIRTIME + 0.0004) / 2 + AIRTIME - 756e-6
    heard = fmean(seconds_beyond_idling(result, node) for node in range(1, 13)) / 100
    assert heard == pytest.approx(waits_and_receives, rel=0.05)


def test_each_node_gets_a_frame_when_it_wakes():
    arrivals = []
    places = {"a": (0, 0)} | {str(n): (n / 10, 5) for n in range(100)}
    beamcast.simulate(lpl(places), router=ToAll, seconds=2, on={beamcast.PacketDelivered: arrivals.append})
    times = [arrival.seconds for arrival in arrivals]
    assert len(times) == 100
    assert 0.11 < max(times) - min(times) <= 0.125


@pytest.mark.parametrize("seed", range(3))
def test_a_sender_learns_the_receivers_phase(seed):
    result, frames = frames_of(lpl(traffic={"source": "a", "every": 1.01}), seconds=50, seed=seed)
    trains = [frame.end - frame.start for frame in frames if not frame.is_ack]
    assert (len(trains), result.frames.acks, result.delivery_ratio) == (50, 50, 1)
    assert trains[0] <= 0.125 + AIRTIME
    assert all(0.013 < seconds <= 0.0159 + 2 * AIRTIME + 0.0004 for seconds in trains[1:])


def test_a_receiver_that_reboots_is_found_at_its_new_phase():
    faults = [{"tick": tick, "node": "b", "action": "reboot"} for tick in range(1, 9)]
    result = beamcast.simulate(lpl(fault=faults), seconds=100)
    assert (result.delivery_ratio, result.retransmissions) == (1, 0)


def test_with_no_answer_a_train_is_repeated_and_then_given_up():
    result = beamcast.simulate(lpl(radio={"frame_loss": 1}), seconds=10)
    assert (result.frames.sent, result.frames.no_ack) == (4, 1)


def test_waking_to_a_collision_costs_6_17_ms():
    class Hidden(beamcast.NodeProtocol):
        def on_start(self):
            if self.id != "hub":
                self.transmit(size=50)

    places = {"hub": (0, 0), "a": (0, 60), "b": (52, -30), "c": (-52, -30)}
    result = beamcast.simulate(lpl(places, traffic={"concurrent": 0}), router=Hidden, seconds=1)
    assert (result.frames.received, result.frames.collided) == (0, 1)
    assert seconds_beyond_idling(result, 0) == pytest.approx(0.00617 - 756e-6)


def test_neighbours_wait_for_each_others_trains():
    places = {"a": (0, 0)} | {str(n): (n, 5) for n in range(4)}
    result, frames = frames_of(lpl(places), router="flood", seconds=100)
    assert all(earlier.end <= later.start for earlier, later in pairwise(frames))
    assert result.delivery_ratio == 1


def test_sources_with_one_timetable_do_not_start_their_trains_together():
    requests = [{"source": source, "destinations": ["hub"], "start": 0} for source in "ab"]
    scenario = lpl({"hub": (0, 0), "a": (0, 5), "b": (0, -5)}, traffic={"every": 10}, request=requests)
    result = beamcast.simulate(scenario, router="flood", seconds=200)
    assert (result.delivery_ratio, result.frames.collided) == (1, 0)


def test_a_sender_that_runs_dry_in_a_train_still_has_it_counted():
    places = {"a": (0, 0, 0.005)} | {str(n): (n, 5) for n in range(9)}
    result = beamcast.simulate(lpl(places), router=ToAll, seconds=10)
    assert result.nodes[0].dry_at < 1.2
    assert 0 < result.packets.delivered == result.frames.received < 9


def test_a_large_packet_is_a_train_for_each_part():
    result = beamcast.simulate(lpl(), bytes=300, seconds=10)
    assert (result.frames.sent, result.delivery_ratio) == (3, 1)


@pytest.mark.parametrize("mac", ["lpl", "tsch"])
@pytest.mark.parametrize("to", ["b", None])
def test_the_costs_that_protocols_see_are_those_that_nodes_pay(mac, to):
    told = {}

    class Steady(beamcast.NodeProtocol):
        def on_start(self):
            radio = self.radio
            one = to is not None
            frame = radio.transmit_cost(50, 0, to_one=one) if self.id == "a" else radio.receive_cost(50, to_one=one)
            told[self.id] = radio.idle_cost + frame

        def on_packet(self, packet):
            self.after(self.random.random() / 2, lambda: self.transmit(packet=packet, to=to))

    scenario = lpl(traffic={"source": "a"}, radio={"wake_uj": 3})
    result = beamcast.simulate(scenario, mac=mac, router=Steady, seconds=300)
    paid = {node.id: sum(node.spent.values()) / 300 for node in result.nodes}
    assert paid == pytest.approx(told, rel=0.07)


def test_a_radio_that_has_never_slept_has_no_negative_meter():
    node = run(PAIR, "flood", mac="lpl", seconds=0.1).nodes[0]
    assert (node.awake, node.spent["sleep"]) == (1, 0)


def test_a_sender_waits_864_us_for_an_acknowledgement():
    """That is IEEE 802.15.4's macAckWaitDuration, 54 symbols of 16 us."""
    protocol = scripted(log := [], a=lambda node: node.transmit(to="b"))
    _, frames = frames_of(lpl(radio={"frame_loss": 1}), router=protocol, seconds=5)
    assert log == [("a", pytest.approx(frames[-1].end + 54 * 16e-6, abs=1e-9), "no-ack")]


def test_the_backoff_after_an_unanswered_train_doubles_from_2_periods_to_8():
    """Each pause also has the wait for an acknowledgement and a channel check, 1.62 ms in all."""
    _, frames = frames_of(lpl(radio={"frame_loss": 1, "retransmissions": 4}), seconds=1000)
    pauses = [(later.start - earlier.end - 0.00162) / 0.125 for earlier, later in pairwise(frames)]
    longest = [max(pauses[attempt::5]) for attempt in range(4)]
    assert longest == pytest.approx([2, 4, 8, 8], rel=0.05)  # of 100 draws, one is all but sure to come so near


def test_a_busy_channel_is_given_up_after_backoffs_that_double_from_2_periods_to_8():
    """With its huge header, b's frame holds the channel for 10.6 s. Between a's eight checks lie seven backoffs."""

    def every_20_s(offset):
        def script(node):
            node.sleep()  # or it would wake to the other's frame, and be busy receiving
            for n in range(50):
                node.after(20 * n + offset, lambda: node.transmit(size=116))

        return script

    protocol = scripted(log := [], b=every_20_s(0), a=every_20_s(1))
    beamcast.simulate(lpl(radio={"header_bytes": 332_000}, traffic={"concurrent": 0}), router=protocol, seconds=1000)
    waits = [seconds % 20 - 1 for node, seconds, what in log if (node, what) == ("a", "busy")]
    assert len(waits) == 50
    assert fmean(waits) == pytest.approx((2 + 4 + 5 * 8) / 2 * 0.125, rel=0.1)  # three standard deviations


def test_a_sender_pays_for_the_gaps_of_its_train_as_listening():
    """A CC2420 draws 9.9 mA at -15 dBm and 18.8 mA while it listens, at 3 V. Each copy has a gap of 400 us."""
    train = 0.125 + AIRTIME
    gaps = train * 0.0004 / (AIRTIME + 0.0004)
    sending_joules = 3 * 0.0099 * (train - gaps)
    listening_joules = 3 * 0.0188 * gaps
    told = []

    def send(node):
        told.append(node.radio.transmit_cost(50, -15))
        node.transmit(size=50, dbm=-15)

    scenario = lpl(traffic={"concurrent": 0})
    spent = beamcast.simulate(scenario, router=scripted([], a=send), seconds=1).nodes[0].spent
    checks_joules = 3 * 0.0188 * 8 * 756e-6  # eight wake-ups a second; the check before the train replaces one
    assert spent["transmit"] == pytest.approx(sending_joules)
    assert spent["listen"] == pytest.approx(listening_joules + checks_joules, rel=0.04)
    assert told == pytest.approx([sending_joules + listening_joules])
