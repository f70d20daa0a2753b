"""Tests of a node protocol. Run them with: pytest examples/test_flood.py

Name a class of your own in place of "flood".
"""

from beamcast import Frame
from beamcast.testing import Match


def test_each_node_repeats_a_packet_once(testbed):
    bed = testbed("a b c", router="flood")
    bed.advance(0.5).expect_exactly(Match(Frame, "a"), Match(Frame, "b"), Match(Frame, "c"))
    assert bed.delivered("c") == [0]


def test_a_lost_frame_is_not_made_up_for(testbed):
    bed = testbed("a b c", router="flood")
    bed.drop(Match(Frame, "b"), nth=2)
    bed.advance(3)
    assert bed.delivered("c") == [0, 2]
