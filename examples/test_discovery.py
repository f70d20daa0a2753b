"""Tests of the neighbour discovery. Run them with: pytest examples/test_discovery.py"""

from discovery import Discovery

FAR_APART = {"a": (0, 0), "b": (0, 230)}


def test_beams_at_both_ends_find_a_node_that_one_beam_cannot_reach(testbed):
    bed = testbed(FAR_APART, router=Discovery)
    bed.advance(60)
    assert bed.node("a").neighbours == {"b": 90}
    assert bed.node("b").neighbours == {"a": 270}
