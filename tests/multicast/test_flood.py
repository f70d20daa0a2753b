import pytest

from beamcast import DuplicateFilter, Frame, Packet
from beamcast.testing import Match


def test_neighbours_wait_for_different_times_within_the_jitter(testbed):
    places = {"a": (0, 0), "b": (30, 0), "c": (0, 30), "d": (-30, 0)}
    first, *repeats = testbed(places, router="flood", radio="first-order", router_options={"jitter": 0.2}).advance(0.9)
    assert sorted(frame.sender for frame in repeats) == ["b", "c", "d"]
    assert len({frame.seconds for frame in repeats}) == 3
    assert all(first.seconds < frame.seconds <= 0.2 for frame in repeats)


def test_a_packet_that_has_left_the_history_is_not_taken_for_new():
    duplicates = DuplicateFilter(3)
    asked = [5, 3, 5, 9, 7, 3, 2, 4, 4, 8]
    new = [number for number in asked if duplicates.is_new(Packet(number, "a", (), b"", 0))]
    assert new == [5, 3, 9, 7, 4, 8]


@pytest.mark.parametrize(
    ("settings", "beams"),
    [
        ({"radio.max_beamwidth": 100}, 4),
        ({"radio.sectors": 8, "radio.max_beamwidth": 135}, 3),
        ({"radio.sectors": 3}, 1),
    ],
)
def test_a_radio_with_no_full_circle_sweeps(testbed, settings, beams):
    ring = {"a": (0, 0)} | {f"n{x}{y}": (20 * x, 20 * y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y}
    frames = testbed(ring, router="flood", mac="ideal", settings=settings).advance(0.5).only(Match(Frame, "a"))
    assert len(frames) == beams
    assert {node for frame in frames for node in frame.heard} == ring.keys() - {"a"}
