"""The examples take their times from the radio."""

import pytest

import beamcast
from beamcast.testing import MacAck, MacControl, Match
from tests.support import TOP

EXAMPLES = TOP / "examples"
AODV = f"{EXAMPLES / 'aodv.py'}:Aodv"
LEACH = f"{EXAMPLES / 'leach.py'}:Leach"
DISCOVERY = f"{EXAMPLES / 'discovery.py'}:Discovery"
DMAC = f"{EXAMPLES / 'dmac.py'}:Dmac"
ALOHA = f"{EXAMPLES / 'slotted_aloha.py'}:SlottedAloha"
SHORTEST_FRAME_S = 0.051456
LONGEST_FRAME_S = 0.399616


@pytest.mark.parametrize("mac", ["csma", "lpl", "tsch"])
def test_aodv_keeps_its_route_from_one_packet_to_the_next(mac):
    line = {"a": (0, 0), "b": (1500, 0), "c": (3000, 0)}
    result = beamcast.simulate(line, router=AODV, radio="sx1262", mac=mac, seconds=600, source="a", to=["c"])
    assert result.delivery_ratio == 1
    assert result.frames.by_type["Request"]["sent"] == 2


def test_leach_forms_clusters_across_a_wide_field():
    settings = {"traffic.sink": "0", "traffic.every": 600, "network.side": 1000, "node": [{"id": "0", "mains": True}]}
    result = beamcast.simulate(
        router=LEACH,
        router_options={"share": 0.5},
        radio="sx1262",
        mac="csma",
        nodes=9,
        seconds=2290,
        settings=settings,
    )
    assert sum(record.value for record in result.records) == 2 * 8  # in four rounds, each is a head twice
    assert result.frames.by_type["Join"]["sent"] >= 2 * 8


def test_leach_keeps_the_seconds_and_metres_that_it_is_given(testbed):
    bed = testbed("a b", router=LEACH, router_options={"seconds": 30, "metres": 71}, radio="sx1262", mac="ideal")
    node = bed.node("a")
    assert (node.round_seconds, node.advert_dbm) == (30, node.radio.level_over(node.radio.loss_db(71)))


@pytest.mark.parametrize("limit", [0.1, 0.01])
def test_discovery_finds_a_neighbour_within_the_limit_on_airtime(limit):
    result = beamcast.simulate(
        {"a": (0, 0), "b": (1000, 0)},
        router=DISCOVERY,
        router_options={"width": 120},
        radio="sx1262",
        mac="csma",
        seconds=600,
        settings={"radio.airtime_limit": limit, "traffic.concurrent": 0},
    )
    assert len(result.records) == 2
    assert max(node.airtime for node in result.nodes) < 0.6 * limit


def test_the_directional_mac_shakes_hands_and_acknowledges_with_a_whole_frame(testbed):
    flow = testbed("a b", radio="sx1262", mac=DMAC).advance(30)
    flow.expect_exactly(Match(MacControl, type="RTS"), Match(MacControl, type="CTS"), beamcast.Frame, MacAck)
    assert flow[-1].seconds - flow[-2].seconds >= SHORTEST_FRAME_S


def test_a_slot_of_aloha_holds_the_longest_frame():
    def latency(**options):
        settings = {"medium.mac_options": {"chance": 1} | options, "traffic.phase": "zero"}
        pair = {"a": (0, 0), "b": (100, 0)}
        result = beamcast.simulate(pair, radio="sx1262", mac=ALOHA, seconds=30, source="a", settings=settings)
        return result.packets.latency_mean

    frame_s = 0.123136
    assert latency() == pytest.approx(1.1 * LONGEST_FRAME_S + frame_s, abs=1e-5)
    assert latency(slot_us=200_000) == pytest.approx(0.2 + frame_s, abs=1e-5)
