"""beamtree follows nodes that move by their courses, and repairs links without a round."""

import math

import pytest

import beamcast
from beamcast import Frame
from beamcast.multicast.beamtree import Course, Leave, Offer, Report
from beamcast.testing import Match
from tests.multicast.settings import MOVING, TRAFFIC, beside_mlr_md

DATA = Match(Frame, packet=lambda packet: packet is not None)
LINE = [(0, 0), (150, 0), (300, 0), (450, 0)]


@pytest.fixture
def walking(testbed, tmp_path):
    """Makes a testbed in which node 0 sends to the last. Each walk is a time, a node, its goal and its speed."""

    def make(places, walks, **options):
        lines = [f"$node_({node}) set X_ {x}\n$node_({node}) set Y_ {y}" for node, (x, y) in enumerate(places)]
        lines += [f'$ns_ at {at} "$node_({node}) setdest {x} {y} {speed}"' for at, node, (x, y), speed in walks]
        (tmp_path / "walk.tcl").write_text("\n".join(lines))
        scenario = {
            "network": {"positions": str(tmp_path / "walk.tcl")},
            "radio": {"model": "first-order", "max_range": 250},
            "traffic": {"source": "0", "destinations": [str(len(places) - 1)]},
        }
        return testbed(scenario=scenario, router="beamtree", router_options=options)

    return make


def test_a_node_announces_its_course_once_and_again_when_it_turns(walking):
    bed = walking(LINE, [(0, 3, (450, 100), 1), (40, 3, (350, 40), 1)])
    first, second = (frame.message for frame in bed.advance(80).only(Match(Course, "3", origin="3")))
    assert (first.east, first.north) == pytest.approx((0, 1))
    assert (second.east, second.north) == pytest.approx((-1, 0))
    assert 40 < second.since < 42
    assert bed.delivered("3") == list(range(80))


def test_a_course_travels_to_nodes_that_are_out_of_earshot(walking):
    bed = walking(LINE, [(0, 3, (450, 100), 1)])
    bed.advance(5).expect(*(Match(Course, sender, origin="3") for sender in "321"))
    assert bed.node("0").neighbours.courses["3"].position_at(5) == pytest.approx((450, 5), abs=0.01)


def test_a_winding_path_takes_few_announcements(walking):
    circle = [(150 + 10 * math.cos(second / 2), 10 * math.sin(second / 2)) for second in range(100)]
    bed = walking(LINE[:2], [(second, 1, goal, 5) for second, goal in enumerate(circle)])
    assert len(bed.advance(100).only(Match(Course, "1", origin="1"))) < 20
    assert len(bed.delivered("1")) >= 95


def test_a_child_changes_its_parent_without_a_round_when_the_relay_walks_off(walking):
    places = [(0, 0), (150, 30), (140, -70), (300, 0)]
    bed = walking(places, [(0, 1, (100, 400), 2)], poll=1000)
    assert bed.advance(2).only(DATA)[-1].sender == "1"
    flow = bed.advance(98)
    flow.expect(Match(Report, "3", to="2"), Match(Leave, "3", to="1"), Match(Leave, "1", to="0"))
    assert not flow.only(Match(Offer, round=bool))
    assert {frame.sender for frame in bed.advance(5).only(DATA)} == {"0", "2"}
    assert bed.delivered("3") == list(range(105))


def test_no_course_is_sent_for_a_node_that_is_only_put_elsewhere():
    scenario = {"fault": [{"tick": 1, "node": "3", "action": "move", "x": 1.0, "y": 2.0}]}
    result = beamcast.simulate(scenario, router="beamtree", nodes=8, seconds=100)
    assert set(result.frames.by_type) <= {"Offer", "Report", "Poll", "Asymmetry", "packet"}


@pytest.mark.slow
def test_it_delivers_among_walkers_whose_links_are_shadowed():
    settings = MOVING | TRAFFIC["to eight"] | {"network.side": 1000, "radio.shadowing_db": 4}
    result = beamcast.simulate(router="beamtree", radio="first-order", seconds=400, settings=settings)
    assert result.delivery_ratio > 0.99


@pytest.mark.slow
def test_among_walkers_it_lives_half_as_long_as_mlr_md():
    """The batteries are a quarter of the benchmark's, so the first search weighs more."""
    ours, theirs = beside_mlr_md(0, settings=MOVING | {"network.energy": 0.5})
    assert ours.delivered >= 0.5 * theirs.delivered
    assert ours.delivery_ratio > 0.99
