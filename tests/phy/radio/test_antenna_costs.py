"""What a steerable antenna loses, draws and takes for steering, in slots and frame by frame."""

import pytest

import beamcast
from tests.mac.support import frames_of
from tests.support import nodes_at

COSTS = {"antenna_ma": 0.01, "steer_uj": 400}
WATTS = 0.01e-3 * 3.3
MACS = [None, "ideal", "csma", "tsch", "lpl"]


def link(mac, metres=1000, faults=(), **radio):
    """Ten packets from a to b, in ten minutes."""
    return {
        "node": nodes_at(a=(0, 0), b=(metres, 0)),
        "request": [{"source": "a", "destinations": ["b"]}],
        "radio": {"model": "sx1262"} | radio,
        "medium": {"mac": mac} if mac else {},
        "fault": list(faults),
        "seconds_per_tick": 60,
        "seconds": 600,
    }


@pytest.mark.parametrize("mac", MACS)
def test_the_draw_and_each_steered_frame_show_as_antenna_and_leave_the_rest_alone(mac):
    free = beamcast.simulate(link(mac))
    dear = beamcast.simulate(link(mac, **COSTS))
    acks = 0 if mac in (None, "ideal") else 10
    for node, before, steered in zip(dear.nodes, free.nodes, (10, acks), strict=True):
        assert before.spent["antenna"] == 0
        assert node.spent == pytest.approx(before.spent | {"antenna": 600 * WATTS + steered * 400e-6})
        assert 18_720 - node.energy == pytest.approx(sum(node.spent.values()))


@pytest.mark.parametrize("mac", [None, "csma"])
def test_a_node_that_forms_no_beam_pays_nothing(mac):
    plain = beamcast.simulate(link(mac, min_beamwidth=360))
    assert beamcast.simulate(link(mac, min_beamwidth=360, antenna_loss_db=5, **COSTS)).nodes == plain.nodes


def test_a_frame_all_round_is_not_steered():
    result = beamcast.simulate(link("csma", **COSTS), router="flood")
    assert result.frames.sent == 20
    assert [node.spent["antenna"] for node in result.nodes] == pytest.approx([600 * WATTS] * 2)


@pytest.mark.parametrize("mac", [None, "lpl"])
def test_a_node_that_is_switched_off_has_no_draw(mac):
    scenario = link(mac, faults=[{"tick": 4, "node": "c", "action": "kill"}], antenna_ma=0.01)
    scenario["node"] += nodes_at(c=(0, 5000))
    assert beamcast.simulate(scenario).nodes[2].spent["antenna"] == pytest.approx(240 * WATTS)


def test_the_draw_goes_on_while_a_protocol_has_the_radio_asleep():
    class Sleeper(beamcast.NodeProtocol):
        def on_start(self):
            self.sleep()

    result = beamcast.simulate(link("csma", antenna_ma=0.01), router=Sleeper)
    assert result.nodes[1].spent["antenna"] == pytest.approx(600 * WATTS)


def test_the_loss_counts_at_both_ends_for_the_router_and_on_the_air():
    def first_frame(**radio):
        frame = frames_of(link("ideal", metres=1300, **radio))[1][0]
        return frame.request.dbm, frame.request.dbm - frame.rssi_dbm["b"]

    free_dbm, free_loss = first_frame()
    dbm, loss = first_frame(antenna_loss_db=2.5)
    assert loss == pytest.approx(free_loss + 5)
    assert (free_dbm, dbm) == (9, 13)  # 8 dBm would do, but draws more than 9


@pytest.mark.parametrize("mac", [None, "ideal", "tsch", "lpl"])
def test_a_trees_planned_life_counts_the_antenna_as_a_run_does(mac):
    def watts(**radio):
        scenario = link(mac, **radio) | {"seconds": 6000}
        planned = 18_720 / (beamcast.route(scenario).lifetime * 60)
        return planned, sum(beamcast.simulate(scenario).nodes[0].spent.values()) / 6000

    free = watts()
    dear = watts(**COSTS)
    for before, after in zip(free, dear, strict=True):
        assert after - before == pytest.approx(WATTS + 400e-6 / 60)


def test_a_projection_and_its_advice_count_the_antenna():
    result = beamcast.simulate(link("tsch", antenna_ma=10))
    assert result.projected_seconds == pytest.approx(18_720 / 0.033, rel=0.02)
    assert "Its antenna takes 99%" in result.advice


def test_a_router_spares_the_relay_whose_steering_costs_more():
    def relay(dear):
        nodes = nodes_at(s=(0, 0, 1e6), a=(2000, 500), b=(2000, -500), d=(4000, 0, 1e6))
        scenario = link(None) | {"node": [node | {"steer_uj": 1e5} if node["id"] == dear else node for node in nodes]}
        scenario["request"] = [{"source": "s", "destinations": ["d"]}]
        return {beam.node for beam in beamcast.route(scenario).beams} - {"s"}

    assert (relay("a"), relay("b")) == ({"b"}, {"a"})


def test_older_chips_have_these_figures_only_with_the_keys():
    plain, with_keys = (
        beamcast.simulate(radio="cc2420", mac="ideal", seconds=1, settings=settings).to_dict()["nodes"][0]
        for settings in ({}, {"radio.antenna_ma": 0.001})
    )
    assert ("antenna" in plain["spent"], "airtime" in plain) == (False, False)
    assert with_keys["spent"]["antenna"] == pytest.approx(3e-6)
    assert "airtime" in with_keys
