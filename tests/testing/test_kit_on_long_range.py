"""The testing kit on LoRa and on the amplified chip."""

import re

import pytest

import beamcast
from beamcast import Frame
from beamcast.testing import check_protocol

MACS = ["ideal", "csma", "lpl", "tsch"]
LOSSY_AND_LIMITED = {"radio.frequency_mhz": 868.1, "radio.antenna_loss_db": 4}


@pytest.mark.parametrize("mac", MACS)
@pytest.mark.parametrize(("radio", "packets"), [("sx1262", 1), ("nrf21540", 10)])
def test_a_tick_carries_its_packets_down_a_line(testbed, radio, packets, mac):
    bed = testbed("a b c d", radio=radio, mac=mac)
    bed.tick()
    assert bed.delivered("d") == list(range(packets))


@pytest.mark.parametrize(
    ("radio", "settings"),
    [("nrf21540", {}), ("sx1262", {}), ("sx1262", LOSSY_AND_LIMITED), ("nrf21540", {"radio.antenna_loss_db": 4})],
)
def test_nodes_on_a_line_hear_only_their_neighbours(testbed, radio, settings):
    bed = testbed("a b c d", radio=radio, router="flood", mac="ideal", volume=1, settings=settings)
    heard = {frame.sender: set(frame.heard) for frame in bed.tick().only(Frame)}
    assert [heard[node] for node in "abc"] == [{"b"}, {"a", "c"}, {"b", "d"}]


def test_a_diagram_of_lora_counts_in_seconds(testbed):
    flow = testbed("a b", radio="sx1262", mac="ideal").advance(61)
    assert re.findall(r"([\d.]+ m?s)  packet", str(flow)) == ["0.123 s", "60.123 s"]


def check(protocol, mac, settings, **options):
    check_protocol(protocol, macs=mac, cases=1, packets=24, settings=settings, router_options=options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mac", "jitter", "settings"),
    [
        ("ideal", 0.6, {"radio.spreading_factor": 12}),
        ("csma", 0.6, LOSSY_AND_LIMITED),
        ("csma", 0.6, {"radio.airtime_limit": 1}),
        ("lpl", 2, {}),
        ("tsch", 20, {}),
    ],
)
def test_a_flood_passes_the_checks_on_lora(mac, jitter, settings):
    check("flood", mac, {"radio.model": "sx1262", **settings}, jitter=jitter, history=8)


@pytest.mark.slow
@pytest.mark.parametrize("mac", MACS)
def test_a_flood_passes_the_checks_on_the_amplified_chip(mac):
    check("flood", mac, {"radio.model": "nrf21540"}, history=8)


class Echo(beamcast.NodeProtocol):
    """Sends the first packet to and fro for ever."""

    def on_packet(self, packet):
        if packet.id == 0:
            self.transmit(to="b0", packet=packet)

    def on_frame(self, frame):
        self.after(30, lambda: self.transmit(to=frame.sender, packet=frame.packet))


@pytest.mark.slow
def test_packets_that_circle_on_lora_fail_the_checks():
    with pytest.raises(AssertionError, match="no packet circles for ever"):
        check(Echo, "ideal", {"radio.model": "sx1262"})
