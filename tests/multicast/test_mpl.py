"""RFC 6206's rules in section 4.2, and RFC 7731's in sections 8 and 9. These frames take no time."""

import pytest

import beamcast
from beamcast.multicast.mpl import Mpl, MplOption
from beamcast.testing import Match

CLIQUE = {node: (x, 0) for x, node in enumerate("abcdefgh")}


def network(testbed, layout="a b c", every=100, router="mpl", volume=1e9, **options):
    settings = {"traffic.every": every, "seconds_per_tick": 100, "radio.max_range": 75}
    return testbed(layout, router=router, radio="first-order", router_options=options, settings=settings, volume=volume)


def test_intervals_double_up_to_imax_and_each_has_one_frame_in_its_second_half(testbed):
    bed = network(testbed, "a b", imin=1.0, doublings=2, expirations=5)
    bed.drop(Match(MplOption, "a"), nth=None)
    times = [frame.seconds for frame in bed.advance(90)]
    intervals = [(0, 1), (1, 3), (3, 7), (7, 11), (11, 15)]
    assert all((start + end) / 2 <= time < end for time, (start, end) in zip(times, intervals, strict=True))


@pytest.mark.parametrize("k", [1, 2, 4])
def test_k_consistent_frames_silence_the_rest_of_an_interval(testbed, k):
    assert len(network(testbed, CLIQUE, k=k, expirations=1).advance(5)) == 1 + k


def test_a_lost_frame_is_made_up_for_and_each_packet_is_delivered_once(testbed):
    bed = network(testbed, every=1)
    bed.drop(Match(MplOption, "a"))
    bed.drop(Match(MplOption, "b"))
    bed.advance(3)
    assert bed.delivered("c") == [0, 1, 2]


def test_the_m_flag_marks_only_the_newest_message(testbed):
    flow = network(testbed, "a b", every=1, volume=2, imin=1.0, k=9).advance(5).only(Match(MplOption, "a"))
    flags = {
        sequence: [each.message.newest for each in flow if each.message.sequence == sequence] for sequence in (0, 1)
    }
    assert flags == {0: [True, False, False], 1: [True, True, True]}


@pytest.mark.parametrize(("newest", "at", "resets"), [(True, 14, True), (False, 14, False), (True, 10.4, False)])
def test_an_older_message_with_the_m_flag_resets_a_timer_that_is_past_imin(testbed, newest, at, resets):
    class Lagging(Mpl):
        def on_frame(self, frame):
            if self.id == "a":
                super().on_frame(frame)
            elif not hasattr(self, "old"):
                self.old = frame.packet
                self.after(at - self.now, lambda: self.transmit(MplOption(0, newest), packet=self.old))

    bed = network(testbed, "a b", every=10, volume=2, router=Lagging, imin=1.0, doublings=4, expirations=4)
    assert len(bed.advance(60).only(Match(MplOption, "a", sequence=1))) == (2 + 4 if resets else 4)


def test_sequence_numbers_wrap_round():
    settings = {"network.nodes": 5, "network.side": 50, "traffic.source": "0"}
    result = beamcast.simulate(router="mpl", mac="ideal", seconds=300, settings=settings)
    assert (result.packets.sent, result.delivery_ratio) == (300, 1.0)


def test_a_message_below_the_window_is_discarded(testbed):
    class Late(Mpl):
        def on_packet(self, packet):
            self.transmit(MplOption([9, 5, 6, 250][packet.id], False), packet=packet)

        def on_frame(self, frame):
            if self.id == "b":
                super().on_frame(frame)

    bed = network(testbed, "a b", every=1, volume=4, router=Late, window=4)
    bed.advance(5)
    assert bed.delivered("b") == [0, 2]


def test_a_seed_is_forgotten_after_its_lifetime(testbed):
    for every, delivered in ((1700, [0]), (1900, [0, 1])):
        bed = network(testbed, "a b", every=every)
        bed.advance(5)
        bed.reboot("a")  # so it counts from 0 again
        bed.advance(every)
        assert bed.delivered("b") == delivered
