"""RFC 6130's link sensing and timers, and appendix A of RFC 6621."""

from itertools import pairwise

import numpy as np
import pytest

from beamcast import Frame
from beamcast.multicast.smf import Hello
from beamcast.testing import Match

DIAMOND = {"s": (0, 0), "x": (45, 15), "y": (45, -15), "t": (90, 0)}


def network(testbed, layout, **more):
    return testbed(layout, router="smf", mac="ideal", **more)


def forwarders(flow):
    return sorted({frame.sender for frame in flow if frame.packet})


def test_hellos_come_every_two_seconds_less_a_jitter_of_up_to_a_quarter(testbed):
    times = [frame.seconds for frame in network(testbed, "a b").advance(60).only(Match(Hello, "a"))]
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert 1.49 < min(gaps) < 1.6 and 1.9 < max(gaps) < 2.01


def test_a_link_is_heard_then_symmetric_then_lost_then_forgotten(testbed):
    bed = network(testbed, "a b c", to=["b"])
    bed.drop(Match(Hello, "b"), nth=None)
    bed.advance(5).expect(Match(Hello, "b", heard=lambda nodes: "c" in nodes))
    bed.flow.never(Match(Hello, "b", symmetric=bool))
    bed = network(testbed, "a b c", to=["b"])
    bed.advance(10)
    bed.kill("c")
    last = bed.flow.only(Match(Hello, "c"))[-1].seconds
    for frame in bed.advance(20).only(Match(Hello, "b")):
        age = frame.seconds - last
        hello = frame.message
        assert ("c" in hello.symmetric, "c" in hello.lost) == (age < 6, 6 < age < 12)


def test_a_node_with_one_neighbour_is_no_relay_and_one_between_two_is(testbed):
    bed = network(testbed, "a b c d")
    assert forwarders(bed.advance(5)) == ["a", "b", "c", "d"]  # until they know their neighbours
    bed.advance(5)
    assert forwarders(bed.advance(5)) == ["a", "b", "c"]
    assert bed.delivered("d") == list(range(15))


def test_the_higher_id_breaks_a_tie_and_the_other_takes_over_when_it_dies(testbed):
    bed = network(testbed, DIAMOND)
    bed.advance(10)
    assert forwarders(bed.advance(3)) == ["s", "y"]
    bed.kill("y")
    bed.advance(6.5)
    assert forwarders(bed.advance(3)) == ["s", "x"]


@pytest.mark.parametrize("fuller", ["x", "y"])
def test_energy_as_the_priority_elects_the_fuller_battery(testbed, fuller):
    energy = dict.fromkeys(DIAMOND, 100) | {fuller: 200}
    bed = network(testbed, DIAMOND, energy=energy, router_options={"priority": "energy"})
    bed.advance(10)
    assert forwarders(bed.advance(3)) == ["s", fuller]


@pytest.mark.parametrize("seed", range(4))
def test_the_relays_are_a_connected_dominating_set(testbed, seed):
    dice = np.random.default_rng(seed)
    places = {f"{x}{y}": 40 * np.array([x, y]) + dice.uniform(-12, 12, 2) for x in range(4) for y in range(3)}
    bed = network(testbed, places, to=list(places)[1:])
    bed.advance(9.5)
    flow = bed.advance(1).only(Match(Frame, packet=10))
    assert all(10 in bed.delivered(node) for node in list(places)[1:])
    assert len(flow) == len(forwarders(flow)) < 9
