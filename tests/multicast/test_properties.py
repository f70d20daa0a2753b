import random
from functools import partial
from statistics import fmean, geometric_mean

import pytest

from beamcast.controller.routing.registry import PROTOCOLS
from beamcast.errors import InputError
from beamcast.multicast.flood import Flood
from beamcast.testing import check_protocol
from tests.multicast.settings import THOROUGH_PROTOCOLS, beside_mlr_md, connected_seeds, under_csma

BRIEFLY = {"cases": 1, "patience": 5, "packets": 300, "router_options": {"history": 16}}
"""Arguments for a short check that `Flood` itself passes, as its history is full long before the end."""


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_built_in_protocols_pass_the_check(protocol):
    check_protocol(protocol, cases=2)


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
        check_protocol(protocol, **BRIEFLY)


@pytest.mark.slow
@pytest.mark.parametrize("mac", ["tsch", "lpl"])
def test_the_cases_slow_down_for_a_mac_that_sleeps(mac):
    arguments = {"macs": mac, "cases": 1, "packets": 100, "router_options": {"history": 16, "jitter": 1.0}}
    check_protocol(Flood, **arguments)
    with pytest.raises(AssertionError, match="no packet circles for ever"):
        check_protocol(Forgetful, **arguments)


class HoardingUnderCsma(Flood):
    """Keeps something of each packet that takes another time to send than the last did, as none does under `ideal`."""

    def on_start(self):
        self.offered_at = None
        self.delay = 0.0
        self.hoard = []

    def on_packet(self, packet):
        self.offered_at = self.now
        super().on_packet(packet)

    def on_sent(self, frame, outcome):
        if self.offered_at is not None:
            delay = self.now - self.offered_at
            if abs(delay - self.delay) > 2e-4:
                self.hoard.append(bytes(200))
            self.delay = delay
            self.offered_at = None


@pytest.mark.slow
def test_state_that_grows_only_under_csma_is_found_with_one_case():
    with pytest.raises(AssertionError, match=r"(?s)state stays bounded.*The MAC was 'csma'.*mac='csma'"):
        check_protocol(HoardingUnderCsma, **BRIEFLY)
    check_protocol(HoardingUnderCsma, macs=["ideal"], **BRIEFLY)


@pytest.mark.parametrize(
    ("arguments", "macs"),
    [
        ({}, ["ideal", "csma"]),
        ({"macs": ["csma", "ideal"]}, ["csma", "ideal"]),
        ({"macs": "csma"}, ["csma"]),
        ({"settings": {"medium.mac": "csma"}}, ["csma"]),
        ({"settings": {"radio.model": "first-order"}}, ["ideal"]),
    ],
)
def test_each_property_is_checked_under_each_mac(monkeypatch, arguments, macs):
    checks = ["_check_packets_end", "_busiest_relay", "_check_delivery", "_check_state"]
    made = []

    def record(check, scenario, *_):
        made.append((scenario.world.medium.mac, check))
        return "a1"

    for check in checks:
        monkeypatch.setattr(f"beamcast.testing.protocols.{check}", partial(record, check))
    check_protocol("flood", cases=1, **arguments)
    assert made == [(mac, check) for mac in macs for check in checks]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"macs": []}, "at least one MAC"),
        ({"macs": ["ideal", "cmsa"]}, "no MAC 'cmsa'"),
        ({"macs": ["csma"], "settings": {"radio.model": "first-order"}}, "has no csma"),
        ({"macs": ["csma"], "settings": {"medium.mac": "ideal"}}, "not from both"),
        ({"settings": {"radio.modle": "cc2420"}}, "modle"),
    ],
)
def test_macs_that_cannot_be_checked_are_refused_before_any_run(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        check_protocol(Forgetful, **arguments)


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
@pytest.mark.parametrize("protocol", THOROUGH_PROTOCOLS)
def test_each_delivers_95_percent_under_csma(protocol):
    assert fmean(under_csma(protocol, seed).delivery_ratio for seed in connected_seeds(5)) >= 0.95


@pytest.mark.figures
def test_beamtree_lives_three_quarters_as_long_as_mlr_md():
    pairs = [beside_mlr_md(seed) for seed in range(3)]
    assert geometric_mean(ours.delivered / theirs.delivered for ours, theirs in pairs) >= 0.75
