"""No frame passes `max_eirp_dbm`, and no node `airtime_limit`, whatever the router, the protocol and the MAC."""

import math
import random
from collections import defaultdict
from itertools import product

import pytest

import beamcast
from beamcast.phy.air.airtime import AirtimeBudget
from tests.mac.support import AtOnce, frames_of
from tests.support import TOP, nodes_at

HOUR = 3600
AIRTIME = 0.123136
ROUTERS = ["mlr-md", "d-mip", "mpr", "priced"]
PROTOCOLS = ["flood", "mpl", "smf", "beamtree"]
PATCH = str(TOP / "examples/patch.csv")
ANTENNAS = [
    {},
    {"sectors": 6},
    {"antenna": "cosine"},
    {"min_beamwidth": 5, "receive_beamwidth": 60},
    {"antenna": PATCH},
]


class Lawless(AtOnce):
    """Sends each frame three times, as narrowly and as strongly as the radio can."""

    def send(self, frame):
        radio = self.radios[frame.sender]
        frame.dbm = max(radio.levels)
        frame.width = radio.min_beamwidth
        super().send(frame)

    def finish(self, frame, heard):
        if frame.attempt < 2:
            frame.attempt += 1
            self.send(frame)
        else:
            super().finish(frame, heard)


def busiest_hour(frames):
    """The most seconds for which any node has sent in any hour. The worst hour ends as a frame does."""
    by_node = defaultdict(list)
    for frame in frames:
        by_node[frame.request.node].append(frame)
    most = 0
    for own in by_node.values():
        first = 0
        total = 0
        for frame in own:
            total += frame.end - frame.start
            while own[first].end <= frame.end - HOUR:
                total -= own[first].end - own[first].start
                first += 1
            most = max(most, total - max(frame.end - HOUR - own[first].start, 0))
    return most


def drawn(seed, mac):
    """A small network with an antenna that loses, lost frames and a reboot. Its law allows few of its packets."""
    draws = random.Random(seed)
    model, side, wake_seconds = draws.choice([("sx1262", 900, 0.256), ("nrf21540", 200, 0.125)])
    size = draws.choice([30, 100, 300])
    chip = beamcast.load(radio=model, mac="ideal").world.transceivers[0]
    a_packet = chip.airtime(size) + (chip.frames(size) * wake_seconds if mac == "lpl" else 0)
    radio = {
        "model": model,
        "max_eirp_dbm": draws.uniform(14, 18),
        "airtime_limit": 12 * a_packet / HOUR,
        "antenna_loss_db": draws.uniform(0, 2),
        "frame_loss": draws.uniform(0, 0.3),
    }
    return {
        "seed": seed,
        "network": {"nodes": 5, "side": side},
        "radio": radio | draws.choice(ANTENNAS),
        "medium": {"sync_seconds": 3000} if mac == "tsch" else {},
        "traffic": {"every": 20, "volume": 3, "bytes": size},
        "fault": [{"tick": 3, "node": "1", "action": "reboot"}],
        "seconds_per_tick": 60,
        "seconds": 1.2 * HOUR,
    }


CASES = list(enumerate(product([*ROUTERS, *PROTOCOLS], ["ideal", "csma", "tsch", "lpl", Lawless])))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "case"), CASES, ids=[f"{router}-{getattr(mac, '__name__', mac)}" for _, (router, mac) in CASES]
)
def test_the_law_holds(seed, case):
    router, mac = case
    scenario = drawn(seed, mac)
    law = scenario["radio"]
    options = {"hello_interval": 60} if router == "smf" else {}
    result, frames = frames_of(scenario, router=router, router_options=options, mac=mac)
    radio = beamcast.load(scenario, mac="ideal").world.transceivers[0]
    eirp = max(frame.request.dbm + radio.gain_db(frame.request.width) for frame in frames) - law["antenna_loss_db"]
    assert result.seconds == scenario["seconds"]
    assert eirp <= law["max_eirp_dbm"] + 1e-9
    assert 0.7 < busiest_hour(frames) / (HOUR * law["airtime_limit"]) <= 1 + 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_a_frames_turn_is_the_first_instant_at_which_it_fits(seed):
    draws = random.Random(seed)
    second = 10**9
    budget = AirtimeBudget(0.01)
    sent = []
    now = 0

    def in_the_hour_to(end):
        return sum(max(min(stop, end) - max(start, end - HOUR * second), 0) for start, stop in sent)

    for _ in range(60):
        airtime = draws.randrange(1, 8 * second)
        turn = budget.next_turn(now, airtime)
        assert in_the_hour_to(turn + airtime) + airtime <= 36 * second
        if turn > now:
            assert in_the_hour_to(turn - 1 + airtime) + airtime > 36 * second
            assert not budget.take(now, airtime)
        assert budget.take(turn, airtime)
        sent.append((turn, turn + airtime))
        now = turn + airtime + draws.randrange(300 * second)


def link(metres=100, every=60, seconds=HOUR, **radio):
    return {
        "node": nodes_at(a=(0, 0), b=(metres, 0)),
        "request": [{"source": "a", "destinations": ["b"]}],
        "traffic": {"every": every},
        "radio": {"model": "sx1262"} | radio,
        "seconds_per_tick": 600,
        "seconds": seconds,
    }


class Direct(beamcast.NodeProtocol):
    def on_packet(self, packet):
        self.transmit(packet=packet, to=packet.destinations)

    def on_frame(self, frame):
        self.deliver(frame.packet)


@pytest.mark.parametrize("mac", ["ideal", "csma", "tsch", "lpl"])
def test_frames_wait_for_their_turn_and_none_is_lost_by_that(mac):
    scenario = link(every=10, seconds=12 * HOUR, airtime_limit=0.001)
    scenario["request"][0]["volume"] = 40
    result, frames = frames_of(scenario, router=Direct, mac=mac)
    assert result.delivery_ratio == 1
    assert max(frame.end for frame in frames) > HOUR
    assert busiest_hour(frames) <= 3.6 + 1e-6
    assert "radio.airtime_limit held up 1 node, most of all 'a' at its 0.1%" in " ".join(result.remarks)


def test_an_overloaded_node_uses_all_of_its_share():
    result = beamcast.simulate(link(every=1, seconds=2 * HOUR, airtime_limit=0.01), router=Direct, mac="ideal")
    assert result.nodes[0].airtime == pytest.approx(0.01, rel=0.01)
    assert result.frames.queue_full > 0


def test_repeats_that_wait_still_count_as_tries():
    scenario = link(metres=3000, seconds=5 * HOUR, airtime_limit=1.5 * AIRTIME / HOUR)  # too far with no beam
    scenario["request"][0]["volume"] = 1
    result, frames = frames_of(scenario, router=Direct, mac="csma")
    assert (len(frames), result.frames.no_ack) == (4, 1)
    assert busiest_hour(frames) <= 1.5 * AIRTIME + 1e-6


def test_acknowledgements_count_and_stay_off_the_air_past_the_limit():
    scenario = link(airtime_limit=1)
    scenario["node"][1]["airtime_limit"] = 10.5 * 0.051456 / HOUR
    result = beamcast.simulate(scenario, router=Direct, mac="csma")
    assert (result.frames.acks, result.frames.no_ack, result.delivery_ratio) == (10, 50, 1)
    assert result.nodes[1].airtime == pytest.approx(10 * 0.051456 / HOUR)
    assert "200 tries or acknowledgements were kept off the air" in " ".join(result.remarks)


def test_a_frame_that_no_hour_has_room_for_is_refused():
    with pytest.raises(beamcast.InputError, match=r"can never send a frame of 50 bytes: it takes 0\.123 seconds"):
        beamcast.simulate(link(airtime_limit=1e-5), router=Direct, mac="csma")


def test_a_short_run_says_that_its_rate_would_not_last():
    result = beamcast.simulate(link(every=0.5, seconds=60), router=Direct, mac="ideal")
    assert result.delivery_ratio == 1
    (remark,) = result.remarks
    assert "'a' sent for 24.6% of this short run" in remark
    assert "wait after 24.4 minutes" in remark


@pytest.mark.parametrize("mac", [None, "ideal", "csma"])
def test_a_nodes_airtime_is_its_share_of_the_run(mac):
    result = beamcast.simulate(link(), mac=mac)
    acks = 0.051456 / 60 if mac == "csma" else 0
    assert [node.airtime for node in result.nodes] == pytest.approx([AIRTIME / 60, acks])
    assert not result.remarks


def test_keep_alives_count_as_airtime():
    result = beamcast.simulate(link(), mac="tsch")
    assert result.nodes[0].airtime == pytest.approx(AIRTIME / 60 + 2 * 0.051456 / 1024)


def metres_at(eirp):
    """How far so many dBm reach, with the margin of 3 dB."""
    return 10 ** ((eirp + 124.531 - 3 - 31.233) / 35)


@pytest.mark.parametrize("mac", [None, "csma"])
def test_a_beam_reaches_as_far_as_the_eirp_allows_and_no_farther(mac):
    (beam,) = beamcast.route(link(0.999 * metres_at(29.15)), mac=mac).beams
    assert beam.dbm + 10 * math.log10(12) == pytest.approx(29.15)
    assert beamcast.simulate(link(0.999 * metres_at(29.15)), mac=mac).delivery_ratio == 1
    too_far = beamcast.simulate(link(1.01 * metres_at(29.15)), mac=mac)
    assert too_far.ended.reason == "unreachable"
    assert "within radio.max_eirp_dbm" in too_far.ended.detail
    assert beamcast.simulate(link(1.01 * metres_at(29.15), max_eirp_dbm=36), mac=mac).delivery_ratio == 1


def test_a_level_that_is_turned_down_draws_as_much_as_the_next_one():
    result = beamcast.simulate(link(0.999 * metres_at(29.15)), mac="ideal")
    assert result.nodes[0].spent["transmit"] == pytest.approx(60 * AIRTIME * 3.3 * 0.0958)  # 18.4 dBm, at 19's current


def test_what_the_antenna_loses_may_be_made_up_for():
    _, frames = frames_of(link(max_eirp_dbm=14, antenna_loss_db=2), router=Direct, mac="ideal")
    assert {frame.request.dbm for frame in frames} == {16}


def test_traffic_past_the_bit_rate_is_told_the_rate_that_the_law_allows_too():
    with pytest.raises(beamcast.InputError, match=r"airtime_limit is 10%; make --every at least 1\.24"):
        beamcast.simulate(link(every=0.1))
    assert beamcast.simulate(link(every=1.24)).nodes[0].airtime == pytest.approx(0.0993, abs=1e-4)
