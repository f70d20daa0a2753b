"""The built-in protocols fit their timers to a slow radio, and beamtree minds the law and the antenna's costs."""

import pytest

import beamcast
from beamcast.multicast.beamtree import Asymmetry, Course, Offer, Report
from beamcast.testing import Match
from tests.multicast.settings import DEFAULT_TIMERS, MOVING, range_of

PROTOCOLS = ("flood", "mpl", "smf", "beamtree")
SF11 = {"radio.spreading_factor": 11, "radio.bandwidth_khz": 250, "radio.preamble_symbols": 16}
SF7_SCALE = 123.136 / 2.144
"""A frame of 50 bytes takes so many times longer at SF7 than on IEEE 802.15.4."""
MOST_EIRP_DBM = 29.15


def on_lora(testbed, layout, router="beamtree", mac="ideal", **more):
    return testbed(layout, router=router, radio="sx1262", mac=mac, **more)


@pytest.mark.parametrize(("router", "option", "timer", "usual_s", "periods"), DEFAULT_TIMERS)
def test_a_default_timer_is_scaled_once_and_a_given_one_is_kept(testbed, router, option, timer, usual_s, periods):
    def seconds(mac, **options):
        bed = on_lora(testbed, "a b", router, mac, router_options=options)
        bed.advance(0.01)
        return getattr(bed.node("a"), timer)

    assert seconds("csma") == pytest.approx(usual_s * SF7_SCALE)
    assert seconds("lpl") == pytest.approx(max(usual_s * SF7_SCALE, periods * 0.256))
    assert seconds("tsch") == pytest.approx(periods * 3.5)
    assert seconds("csma", **{option: 3}) == 3


def test_hellos_take_about_a_tenth_of_a_tight_limit_on_airtime():
    settings = SF11 | {"radio.airtime_limit": 0.01, "traffic.concurrent": 0}
    result = beamcast.simulate(router="smf", radio="sx1262", mac="lpl", nodes=5, seconds=54_000, settings=settings)
    assert 0.0007 < max(node.airtime for node in result.nodes) < 0.0012


def test_mpl_remembers_a_seed_for_as_long_as_slow_copies_are_under_way():
    """Three intervals of 1,500 s outlast the RFC's 30 minutes. A node that forgot would take late copies for new."""
    result = beamcast.simulate(
        {"a": (0, 0), "b": (500, 0)},
        router="mpl",
        router_options={"imin": 1500, "k": 9},
        radio="sx1262",
        mac="ideal",
        seconds=20_000,
        settings=SF11 | {"traffic.source": "a", "traffic.every": 30_000, "seconds_per_tick": 1000},
    )
    assert result.frames.sent == 2 * 3


def test_beamtree_waits_for_a_slow_round_to_end(testbed):
    bed = on_lora(testbed, "a b c d e f g h i", mac="csma")
    flow = bed.advance(150)
    assert {frame.message.round for frame in flow.only(Offer)} == {0}
    assert bed.delivered("i") == [0, 1, 2]


@pytest.mark.parametrize("antenna_loss_db", [0, 2])
def test_beamtree_measures_a_link_rightly_in_a_beam_that_the_law_turns_down(testbed, antenna_loss_db):
    """Only a beam at the limit reaches `b`, so the tree comes from a search in narrow beams."""
    layout = {"a": (0, 0), "b": (2400 - 300 * antenna_loss_db, 0)}
    bed = on_lora(testbed, layout, settings={"radio.antenna_loss_db": antenna_loss_db})
    flow = bed.advance(900)
    assert bed.delivered("b")[:3] == [0, 1, 2]
    radio = bed.node("a").radio
    true_db = radio.loss_db(layout["b"][0])
    assert bed.node("a").neighbours.known["b"].loss_db == pytest.approx(true_db)
    assert bed.node("b").neighbours.known["a"].loss_db == pytest.approx(true_db)
    assert flow.only(Report)[0].message.link[1] == pytest.approx(MOST_EIRP_DBM + antenna_loss_db)
    flow.never(Asymmetry)


@pytest.mark.parametrize(
    ("settings", "width"),
    [
        ({}, 60),
        ({"radio.sectors": 8}, 45),
        ({"radio.max_eirp_dbm": 16.15}, 360),
        ({"radio.max_eirp_dbm": 36}, 30),
    ],
)
def test_beamtree_searches_in_the_widest_beams_that_reach_farthest(testbed, settings, width):
    bed = on_lora(testbed, {"a": (0, 0), "b": (100, 0)}, settings=settings)
    bed.drop(Offer, nth=None)
    search = bed.advance(400).only(Match(Offer, failures=3))
    assert [frame.width for frame in search] == [width] * (360 // width)


def test_beamtree_keeps_its_searches_well_within_a_tight_limit_on_airtime(testbed):
    bed = on_lora(testbed, {"a": (0, 0), "b": (100, 0)}, mac="lpl", settings={"radio.airtime_limit": 0.01}, ticks=200)
    bed.drop(Offer, nth=None)
    searches = {frame.message.round for frame in bed.advance(7200).only(Match(Offer, width=60))}
    assert 2 <= len(searches) <= 4  # each takes 2.2 s, of the 72 s that two hours allow


def test_beamtree_counts_steering_in_the_cost_of_its_offers(testbed):
    """A relay asks for no round until packets have paid for its last offers, which are 20 times as dear to it."""

    def credit_after_an_offer(steer_uj):
        settings = {"radio.steer_uj": steer_uj, "radio.max_beamwidth": 180, "radio.levels": [[14, 50]]}
        bed = on_lora(testbed, {"a": (0, 0), "b": (100, 0)}, settings=settings)
        bed.advance(0.01)
        node = bed.node("a")
        tree = node.rounds._trees[0]
        node.rounds._offers.send(tree, ceiling=1.0)
        return tree.round_credit

    assert credit_after_an_offer(1000) == pytest.approx(credit_after_an_offer(0) - 20 * 0.001)


@pytest.mark.slow
def test_beamtree_follows_walking_nodes_with_few_announcements():
    result = beamcast.simulate(
        router="beamtree", radio="sx1262", mac="csma", nodes=10, seconds=3600, settings=MOVING | {"traffic.source": "0"}
    )
    assert result.frames.by_type[Course.__name__]["sent"] <= 3 * len(result.nodes)
    assert result.delivery_ratio >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("mac", ["ideal", "csma", "lpl", "tsch"])
@pytest.mark.parametrize(
    ("protocol", "radio", "settings", "every"),
    [*((protocol, "sx1262", SF11, 600) for protocol in PROTOCOLS), ("beamtree", "nrf21540", {}, 10)],
)
def test_each_delivers_on_a_small_field_with_little_airtime(protocol, radio, settings, every, mac):
    """The field is as many ranges wide as that on which `test_sleeping_macs.py` tries the CC2420."""
    side = 90 / 54 * range_of(beamcast.load(radio=radio, mac=mac, settings=settings).world.radios[0])
    settings = settings | {"network.side": side, "traffic.source": "0", "traffic.every": every}
    result = beamcast.simulate(router=protocol, radio=radio, mac=mac, nodes=10, seconds=20 * every, settings=settings)
    assert result.delivery_ratio >= 0.95
    assert max(node.airtime for node in result.nodes) < 0.03
