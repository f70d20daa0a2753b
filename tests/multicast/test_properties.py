import random
from statistics import fmean, geometric_mean

import pytest

from beamcast.controller.routing.registry import PROTOCOLS
from beamcast.multicast.flood import Flood
from beamcast.testing import check_protocol
from tests.multicast.settings import beside_mlr_md, connected_seeds, under_csma


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_built_in_protocols_pass_the_check(protocol):
    check_protocol(protocol)


class Forgetful(Flood):
    def on_frame(self, frame):
        self.deliver(frame.packet)
        self.after(self.random.random(), lambda: self.transmit(packet=frame.packet, to=frame.sender))


class Hoarding(Flood):
    def on_frame(self, frame):
        self.after(1e6, print, frame.packet)
        super().on_frame(frame)


class Careless(Flood):
    def on_start(self):
        self.jitter = random.uniform(0.01, 0.02)


class Loyal(Flood):
    def on_frame(self, frame):
        if frame.sender == vars(self).setdefault("parent", frame.sender):
            super().on_frame(frame)


@pytest.mark.parametrize(
    ("protocol", "complaint"),
    [
        (Forgetful, "no packet circles for ever: '..' sent packet"),
        (Hoarding, "state stays bounded: '..' kept"),
        (Careless, "a run repeats exactly"),
        (Loyal, "delivery resumes after relay '..' is killed: '.3' got 0"),
    ],
)
@pytest.mark.slow
def test_the_check_finds_each_fault(protocol, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_protocol(protocol, cases=1, patience=5, packets=300)


@pytest.mark.parametrize(
    ("router", "option", "complaint"),
    [
        ("flood", "jitter=-1", "jitter is seconds from 0 up"),
        ("mpl", "k=0", "k and expirations are at least 1"),
        ("smf", "priority=age", "priority is degree or energy, not 'age'"),
        ("beamtree", "poll=0", "poll is at least 1"),
    ],
)
def test_a_bad_option_is_refused_before_the_run(cli, router, option, complaint):
    cli("simulate", "--router", router, "--option", option).refused(complaint)


@pytest.mark.figures
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_delivers_95_percent_under_csma(protocol):
    assert fmean(under_csma(protocol, seed).delivery_ratio for seed in connected_seeds(5)) >= 0.95


@pytest.mark.figures
def test_beamtree_lives_three_quarters_as_long_as_mlr_md():
    pairs = [beside_mlr_md(seed) for seed in range(3)]
    assert geometric_mean(ours.delivered / theirs.delivered for ours, theirs in pairs) >= 0.75
