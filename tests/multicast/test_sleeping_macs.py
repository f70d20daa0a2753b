"""The built-in protocols fit their timers to a MAC that sleeps."""

from itertools import cycle, pairwise
from pathlib import Path
from statistics import fmean

import pytest

import beamcast
from beamcast import Frame
from beamcast.controller.routing.registry import PROTOCOLS
from beamcast.multicast.beamtree import Offer
from beamcast.testing import Match, check_protocol
from tests.multicast.settings import (
    DEFAULT_TIMERS,
    SLEEPING_MACS,
    THOROUGH_PROTOCOLS,
    TRAFFIC,
    connected_seeds,
    under_sleeping_mac,
)

DIAMOND = {"s": (0, 0), "x": (45, 15), "y": (45, -15), "t": (90, 0)}
DATA = Match(Frame, packet=lambda packet: packet is not None)


@pytest.mark.parametrize(("router", "option", "timer", "awake_s", "periods"), DEFAULT_TIMERS)
def test_a_default_timer_fits_the_mac_and_a_given_one_is_kept(testbed, router, option, timer, awake_s, periods):
    def seconds(mac, **options):
        bed = testbed("a b", router=router, mac=mac, router_options=options)
        bed.advance(0.01)
        return getattr(bed.node("a"), timer)

    assert seconds("csma") == awake_s
    assert seconds("tsch") == pytest.approx(periods * 0.07)
    assert seconds("lpl") == pytest.approx(periods * 0.125)
    assert seconds("lpl", **{option: awake_s}) == awake_s
    assert seconds("tsch", **{option: 3}) == 3


@pytest.mark.parametrize("value", ["soon", "true"])
@pytest.mark.parametrize(
    ("router", "option"), [("flood", "jitter"), ("mpl", "imin"), ("smf", "jitter"), ("smf", "hello_interval")]
)
def test_a_timer_that_is_no_number_is_refused(cli, router, option, value):
    cli("simulate", "--router", router, "--option", f"{option}={value}").refused(f"{option} is seconds")


@pytest.mark.parametrize("mac", SLEEPING_MACS)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_delivers_on_a_small_field(protocol, mac):
    settings = {"network.nodes": 10, "network.side": 90, "traffic.source": "0"}
    assert under_sleeping_mac(protocol, mac, settings, seed=0, seconds=100).delivery_ratio >= 0.95


@pytest.mark.parametrize("mac", SLEEPING_MACS)
def test_beamtree_gives_up_a_dead_child_without_waiting_for_a_poll(testbed, mac):
    bed = testbed(DIAMOND, router="beamtree", mac=mac, settings={"traffic.every": 10})
    (relay,) = bed.advance(25).only(DATA).only(Match(Frame, "s"))[-1].to
    bed.kill(relay)
    bed.advance(34)
    assert bed.delivered("t") == [0, 1, 2, 4, 5]


def test_beamtree_spaces_the_packets_that_it_held(testbed):
    bed = testbed("a b", router="beamtree", mac="tsch", settings={"traffic.every": 0.01}, volume=4)
    times = [frame.seconds for frame in bed.advance(9).only(DATA)]
    assert len(times) == 4
    assert all(later - earlier > 0.35 for earlier, later in pairwise(times))


def test_under_lpl_beamtree_offers_all_round_once_and_sends_packets_to_one_child_at_a_time(testbed):
    places = {"s": (0, 0), "p": (30, 3), "q": (30, -3)}
    bed = testbed(places, router="beamtree", mac="lpl", to=["p", "q"], settings={"traffic.every": 10})
    flow = bed.advance(29)
    assert {frame.width for frame in flow.only(Match(Offer))} == {360}
    assert {len(frame.to) for frame in flow.only(DATA)} == {1}
    assert bed.delivered("p") == bed.delivered("q") == [0, 1, 2]


def test_a_run_waits_for_the_last_packet_under_a_slow_mac():
    scenario = {
        "node": [{"id": str(number), "x": 50 * number, "y": 0} for number in range(6)],
        "request": [{"source": "0", "destinations": ["5"], "volume": 1}],
        "medium": {"mac": "tsch", "slotframe": 101},
    }
    result = beamcast.simulate(scenario, router="smf")
    assert result.delivery_ratio == 1.0
    assert result.packets.latency_mean > 20


@pytest.mark.slow
@pytest.mark.parametrize("mac", SLEEPING_MACS)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_they_pass_the_check(protocol, mac):
    """smf holds a dead neighbour for three HELLO intervals and needs two more to elect anew. That is 75 ticks."""
    patience = {"patience": 75} if protocol == "smf" else {}
    check_protocol(protocol, macs=mac, cases=1, **patience)


@pytest.mark.figures
@pytest.mark.parametrize("mac", SLEEPING_MACS)
@pytest.mark.parametrize("protocol", THOROUGH_PROTOCOLS)
def test_each_delivers_95_percent_at_a_packet_in_ten_seconds(protocol, mac):
    """These are the docs' ten fields of 160 m, in shorter runs."""
    seconds = 360 if protocol == "smf" else 120  # smf floods for up to 225 s before it elects its relays
    cases = zip(cycle(TRAFFIC.values()), connected_seeds(10))
    results = [under_sleeping_mac(protocol, mac, traffic, seed, seconds) for traffic, seed in cases]
    assert fmean(result.delivery_ratio for result in results) >= 0.95


def test_the_offers_of_two_sources_do_not_stay_in_step():
    two_way = Path(__file__).parents[1] / "data/faults/two-way.toml"
    for seed in range(3):
        assert (
            beamcast.simulate(two_way, mac="tsch", router="beamtree", every=4, seconds=200, seed=seed).delivery_ratio
            > 0.9
        )
