"""Flow tests for a node protocol. Run them with: pytest examples/test_flood.py"""

from flood import Flood

from beamcast import Frame
from beamcast.testing import Match


def test_each_node_repeats_a_packet_once(testbed):
    bed = testbed("a b c", router=Flood)
    bed.advance(0.5).expect_exactly(Match(Frame, "a"), Match(Frame, "b"), Match(Frame, "c"))
    assert bed.delivered("c") == [0]


def test_a_lost_frame_is_not_made_up_for(testbed):
    bed = testbed("a b c", router=Flood)
    bed.drop(Match(Frame, "b"), nth=2)
    bed.advance(3)
    assert bed.delivered("c") == [0, 2]
