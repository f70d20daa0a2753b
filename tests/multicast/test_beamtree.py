import math
from statistics import fmean
from unittest.mock import Mock

import pytest

import beamcast
from beamcast import Frame, Packet, Target
from beamcast.multicast.beamtree import Offer, Place, Poll, Report
from beamcast.testing import Match
from tests.multicast.settings import in_a_crowd
from tests.support import TOP

DIAMOND = {"s": (0, 0), "x": (200, 40), "y": (200, -60), "t": (400, 0)}
DATA = Match(Frame, packet=lambda packet: packet is not None)


def network(testbed, layout, **more):
    return testbed(layout, router="beamtree", radio="first-order", **more)


def links(flow):
    return sorted({(frame.sender, child) for frame in flow.only(DATA) for child in frame.to})


def test_offers_go_out_reports_come_back_and_then_the_packet_leaves(testbed):
    bed = network(testbed, "a b c")
    flow = bed.advance(0.5)
    flow.expect(
        *(Match(Offer, "a"), Match(Offer, "b"), Match(Report, "c", to="b"), Match(Report, "b", to="a", destinations=1)),
        *(Match(Frame, "a", packet=0, to="b"), Match(Frame, "b", packet=0, to="c")),
    )
    assert bed.delivered("c") == [0]
    assert len(bed.advance(8)) == 2 * 8  # packets, and nothing else


def test_a_beam_is_the_narrowest_and_has_the_lowest_level_that_serves(testbed):
    bed = testbed({"a": (0, 0), "b": (0, 40)}, router="beamtree", mac="ideal")
    frame = bed.advance(2).only(DATA)[0]
    needed = -95 + 3 + 40.052 + 30 * math.log10(40) - 10 * math.log10(12)
    assert -15 < needed < -10
    assert (frame.orientation, frame.width, frame.dbm) == (pytest.approx(90), 30, -10)


def test_children_share_a_beam_only_where_that_is_cheaper(testbed):
    places = {"s": (0, 0), "p": (50, 5), "q": (50, -5), "r": (-300, 0)}
    frames = network(testbed, places, to=["p", "q", "r"]).advance(0.5).only(DATA).only(Match(Frame, "s"))
    assert sorted(sorted(frame.to) for frame in frames) == [["p", "q"], ["r"]]


def test_a_node_joins_the_beam_that_covers_it_anyway_and_not_the_nearest_node(testbed):
    places = {"s": (0, 0), "p": (100, 10), "q": (100, -12)}
    bed = network(testbed, places, to=["p", "q"])
    bed.drain("s", 0.5, tick=5)  # so that a second round comes, in which s knows its neighbours
    bed.advance(80).expect(Match(Offer, "s", children=bool))
    assert links(bed.advance(2)) == [("s", "p"), ("s", "q")]


def test_the_tree_turns_to_the_fuller_battery_and_back(testbed):
    energy = {"s": 9, "x": 0.1, "y": 0.1, "t": 9}
    bed = network(testbed, DIAMOND, energy=energy)
    assert links(bed.advance(5)) == [("s", "x"), ("x", "t")]
    relays = [frame.sender for frame in bed.advance(700).only(DATA).only(Match(Frame, to="t"))]
    assert "x" in relays[relays.index("y") :]
    assert bed.delivered("t") == list(range(705))


def test_a_poll_finds_a_dead_relay_and_the_tree_is_mended(testbed):
    bed = network(testbed, DIAMOND, router_options={"poll": 10})
    bed.advance(2.5)
    bed.kill("x")
    bed.advance(10).expect(Match(Poll, "s", heard=[]), Match(Offer, "s", failures=1), Match(Report, "y"))
    assert bed.delivered("t") == [0, 1, 2, 10, 11, 12]


def test_narrow_beams_find_a_node_beyond_the_reach_of_wide_ones(testbed):
    bed = testbed({"a": (0, 0), "b": (110, 0)}, router="beamtree", mac="ideal")
    bed.advance(9.5).expect(Match(Offer, "a", width=360, heard=[]), Match(Offer, "a", width=30, heard=["b"]))
    assert bed.delivered("b") == list(range(10))


def test_a_destination_that_reboots_joins_again(testbed):
    bed = network(testbed, "a b c")
    bed.advance(2.5)
    bed.reboot("c")
    bed.advance(30)
    assert bed.delivered("c")[-15:] == list(range(18, 33))


AWKWARD = {
    "moving": {"mobility.model": "random-waypoint", "mobility.speed": [0.5, 1.5]},
    "lopsided links": {"radio.direction_loss_db": [0, 6, 3], "radio.shadowing_db": 2},
    "sectors": {"radio.sectors": 6},
    "narrow": {"radio.max_beamwidth": 60},
    "no beams": {"radio.min_beamwidth": 360, "network.side": 60},
    "cosine": {"radio.antenna": "cosine"},
    "measured": {"radio.antenna": str(TOP / "examples/patch.csv")},
    "two sessions": {"traffic.concurrent": 2},
}


@pytest.mark.parametrize("radio", ["cc2420", "first-order"])
@pytest.mark.parametrize("name", AWKWARD)
def test_it_delivers_on_any_antenna_and_under_movement(name, radio):
    settings = {"network.side": 100} | AWKWARD[name]
    result = beamcast.simulate(router="beamtree", radio=radio, mac="ideal", nodes=10, seconds=60, settings=settings)
    assert result.ended.reason == "tick-limit" and result.delivery_ratio > 0.97


@pytest.mark.parametrize(
    ("settings", "targets", "orientation", "width"),
    [
        ({}, [(350, 0), (40, 0)], 15, 50),
        ({}, [(10, 0)], 10, 30),
        ({}, [(0, 40), (10, 0), (100, 5)], 32.5, 145),
        ({}, [(0, 180)], 180, 360),
        ({"radio.sectors": 4}, [(-40, 0), (50, 0)], 45, 180),
        ({"radio.sectors": 8, "radio.min_beamwidth": 90}, [(90, 0)], 112.5, 90),
    ],
)
def test_the_radio_aims_the_narrowest_beam(settings, targets, orientation, width):
    radio = beamcast.load(mac="ideal", settings=settings).world.transceivers[0]
    beam = radio.aim([Target("v", bearing, 70, spread) for bearing, spread in targets], 50)
    assert (beam.orientation, beam.width, beam.short_db) == (pytest.approx(orientation), pytest.approx(width), 0)
    radio.check(beam.orientation, beam.width, beam.dbm)


def test_a_beam_follows_a_child_that_walks_away(tmp_path):
    (tmp_path / "walk.tcl").write_text(
        "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 50\n$node_(1) set Y_ 0\n"
        '$ns_ at 0 "$node_(1) setdest 200 200 2"\n'
    )
    settings = {"traffic.source": "0", "radio.max_range": 400}
    result = beamcast.simulate(
        tmp_path / "walk.tcl", router="beamtree", radio="first-order", seconds=120, settings=settings
    )
    assert result.delivery_ratio == 1.0


@pytest.mark.slow
def test_a_crowd_waits_longer_so_that_its_rounds_do_not_jam_the_channel():
    result = beamcast.simulate(router="beamtree", nodes=100, seconds=60)
    assert result.delivery_ratio > 0.9 and result.frames.control_bytes < 2 * result.frames.data_bytes


@pytest.mark.slow
def test_it_delivers_97_percent_among_200_nodes_with_less_control_than_data():
    results = [in_a_crowd(seed) for seed in range(5)]
    assert fmean(each.delivery_ratio for each in results) >= 0.97
    assert fmean(each.frames.control_bytes / each.frames.data_bytes for each in results) < 1


def test_an_evicted_session_leaves_no_timer_behind(testbed, monkeypatch):
    monkeypatch.setattr("beamcast.multicast.beamtree.rounds.MOST_SESSIONS", 1)
    bed = testbed("a b", router="beamtree", mac="tsch", settings={"traffic.concurrent": 0})
    bed.advance(0.01)
    node = bed.node("a")
    timers = []

    def after(*_):
        timers.append(Mock())
        return timers[-1]

    def hear_offer(session):
        offer = Offer(session, 0, Place(50, 0, 0), 0, 1, 0, 1, math.inf, 50, [], 0, ("a",))
        node.on_frame(Frame("b", None, offer, None, -90, offer.size()))

    monkeypatch.setattr(node, "after", after)
    monkeypatch.setattr(node, "transmit", Mock())
    node.on_packet(Packet(id=0, source="a", destinations=("b",), payload=b"", session=10, hops=0))
    hear_offer(session=11)
    hear_offer(session=12)
    assert [timer.cancel.called for timer in timers] == [True, True, False]
