"""Tests of LEACH. Run them with: pytest examples/test_leach.py"""

from collections import Counter
from pathlib import Path

from leach import Advert, Beacon, Join, Leach, Slots

import beamcast
from beamcast import Frame
from beamcast.testing import Match

PAPER = Path(__file__).with_name("leach.toml")
THREE_NODES = {"network.nodes": 4, "traffic.phase": "zero"}


class HeadIsOne(Leach):
    def is_elected(self):
        return self.id == "1"


def test_a_round_sets_up_a_cluster_and_fuses_its_packets(testbed):
    bed = testbed(scenario=PAPER, router=HeadIsOne, settings=THREE_NODES)
    flow = bed.advance(9.9)
    flow.expect(
        Match(Beacon, "0"), Match(Advert, "1"), Join, Join, Match(Slots, "1"), Match(Frame, "1", to="0", size=250)
    )
    assert sorted(bed.delivered("0")) == [0, 1, 2]


def test_a_node_that_hears_no_head_sends_straight_to_the_sink(testbed):
    bed = testbed(scenario=PAPER, router=HeadIsOne, settings=THREE_NODES)
    bed.drop(Advert)
    bed.advance(9.9).never(Join)
    assert sorted(bed.delivered("0")) == [0, 1, 2]


def test_each_node_is_a_head_once_in_twenty_rounds():
    result = beamcast.simulate(PAPER, router=Leach, seconds=399, settings={"network.nodes": 21})
    assert Counter(record.value for record in result.records) == {2: 20}
