"""Which LoRa frames arrive where several share the air."""

import csv
import math
import random
from statistics import fmean

import pytest

import beamcast
from tests.mac.support import AtOnce, frames_of
from tests.support import TOP, nodes_at

SYMBOL = 0.001024
AIRTIME = 0.123136
SENSITIVITY = -124.53


def heard(mac=AtOnce, **sendings):
    """The senders that a gateway hears. Each sends one frame at a time in seconds, which arrives with so many dBm."""

    class Script(beamcast.NodeProtocol):
        def on_start(self):
            if self.id in sendings:
                self.after(1 + sendings[self.id][0], lambda: self.transmit(to="gateway", size=50, dbm=0))

    def place(number, dbm):
        metres = 10 ** ((-dbm - 31.233) / 35)
        return metres * math.cos(2 * number), metres * math.sin(2 * number)

    places = {node: place(number, dbm) for number, (node, (_, dbm)) in enumerate(sendings.items())}
    scenario = {"node": nodes_at(gateway=(0, 0), **places), "traffic": {"concurrent": 0}}
    _, frames = frames_of(scenario, radio="sx1262", mac=mac, router=Script, seconds=5)
    return "".join(sorted(frame.request.node for frame in frames if "gateway" in frame.rssi_dbm))


@pytest.mark.parametrize("mac", [AtOnce, "csma", "lpl", "tsch"])
def test_a_lone_frame_arrives_from_the_sensitivity_on_though_that_is_below_the_noise(mac):
    assert heard(mac, a=(0, SENSITIVITY + 0.05)) == "a"
    assert heard(mac, a=(0, SENSITIVITY - 0.05)) == ""


@pytest.mark.parametrize("start", [-0.05, 0, 0.05], ids=["earlier", "together", "later"])
def test_a_frame_needs_a_lead_of_6_db_whichever_came_first(start):
    assert heard(a=(start, -100), b=(0, -106.1)) == "a"
    assert heard(a=(start, -100), b=(0, -105.9)) == ""


def test_the_lead_is_over_the_sum_of_the_rivals():
    assert heard(a=(0, -100), b=(0.02, -108), c=(0.04, -108)) == ""
    assert heard(a=(0, -100), b=(-0.1, -108), c=(0.04, -108)) == "a"


def test_a_signal_below_the_sensitivity_is_no_rival():
    assert heard(a=(0, SENSITIVITY + 1), b=(0.02, SENSITIVITY - 0.1), c=(-0.02, SENSITIVITY - 0.1)) == "a"
    assert heard(a=(0, SENSITIVITY + 1), b=(0.02, SENSITIVITY + 0.1)) == ""


def test_an_overlap_that_ends_five_symbols_before_the_preamble_is_harmless():
    assert heard(a=(0, -100), b=(AIRTIME - 2.9 * SYMBOL, -110)) == "ab"
    assert heard(a=(0, -100), b=(AIRTIME - 3.1 * SYMBOL, -110)) == "a"


def test_csma_detects_activity_down_to_3_db_below_the_sensitivity():
    def overlaps(metres):
        requests = [
            {"source": node, "destinations": ["c"], "start": 0, "offset": 0.1 * n} for n, node in enumerate("ab")
        ]
        scenario = {"node": nodes_at(a=(0, 0), b=(metres, 0), c=(metres / 2, 10)), "request": requests}
        _, frames = frames_of(scenario, radio="sx1262", router="flood", seconds=1200)
        sources = [
            [frame for frame in frames if frame.request.packet.hops == 0 and frame.request.node == node]
            for node in "ab"
        ]
        return sum(abs(one.start - other.start) < AIRTIME for one, other in zip(*sources, strict=True))

    assert overlaps(2380) == 0  # at 2.9 dB below
    assert overlaps(2420) >= 5


class ToTheGateway(beamcast.NodeProtocol):
    def on_packet(self, packet):
        self.transmit(packet=packet, to="gateway", dbm=14)

    def on_frame(self, frame):
        self.deliver(frame.packet)


def aloha(nodes, seconds, seed):
    """LoRaSim's first experiment: Poisson sources that lie evenly around a gateway, and send with no check."""
    draws = random.Random(seed)
    places = {}
    for number in range(nodes):
        metres = 98.95 * math.sqrt(draws.random())
        angle = math.tau * draws.random()
        places[str(number)] = metres * math.cos(angle), metres * math.sin(angle)
    radio = {
        "model": "sx1262",
        "spreading_factor": 12,
        "coding_rate": 8,
        "header_bytes": 0,
        "path_loss_exponent": 2.08,
        "reference_loss_db": 127.41 - 20.8 * math.log10(40),
    }
    traffic = {"sink": "gateway", "bytes": 20, "every": 1000, "arrivals": "poisson"}
    scenario = {"seed": seed, "node": nodes_at(gateway=(0, 0), **places), "radio": radio, "traffic": traffic}
    return beamcast.simulate(scenario | {"seconds_per_tick": 10_000}, router=ToTheGateway, mac=AtOnce, seconds=seconds)


with (TOP / "tests/data/lorasim-aloha.csv").open() as file:
    WITH_CAPTURE = [row for row in csv.DictReader(file) if row["capture"] == "1"]


@pytest.mark.slow
@pytest.mark.parametrize("row", WITH_CAPTURE, ids=lambda row: row["nodes"])
def test_aloha_delivers_what_it_does_in_lorasim(row):
    delivered = fmean(aloha(int(row["nodes"]), int(row["seconds"]), seed).delivery_ratio for seed in range(5))
    assert delivered == pytest.approx(float(row["delivered"]), abs=0.03)
