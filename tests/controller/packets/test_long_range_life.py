"""`--life` on the chips with an amplifier, with an antenna that costs and a limit on airtime."""

import pytest

import beamcast
from tests.support import nodes_at

COSTS = {"radio.antenna_loss_db": 1.5, "radio.antenna_ma": 0.02, "radio.steer_uj": 50}
PAIR = {"node": nodes_at(a=(0, 0), b=(200, 0)), "traffic": {"source": "a"}}


def antennas_share(node):
    return node.spent["antenna"] / sum(node.spent.values())


@pytest.mark.slow
@pytest.mark.parametrize(("radio", "side"), [("sx1262", 2000), ("nrf21540", 600)])
def test_under_ideal_it_is_the_life_in_slots(radio, side):
    field = {"network.side": side, "traffic.source": "0", "traffic.destinations": list("1234")}
    shared = {"radio": radio, "nodes": 8, "settings": field | COSTS}
    in_slots = beamcast.simulate(**shared)
    measured = beamcast.simulate(mac="ideal", life=True, **shared)
    assert measured.life_seconds == pytest.approx(in_slots.seconds, rel=0.02)
    assert antennas_share(measured.nodes[0]) == pytest.approx(antennas_share(in_slots.nodes[0]), rel=0.02)
    assert antennas_share(in_slots.nodes[0]) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("mac", ["csma", "tsch", "lpl"])
@pytest.mark.parametrize(("radio", "seconds"), [("sx1262", 18_000), ("nrf21540", 300)])
def test_a_pair_lives_as_long_as_its_plain_drains_say(radio, seconds, mac):
    shared = {"radio": radio, "mac": mac, "router": "mpr", "settings": COSTS}
    measured = beamcast.simulate(PAIR, life=True, **shared)
    plain = beamcast.simulate(PAIR, seconds=seconds, **shared)
    assert abs(measured.life_seconds / plain.projected_seconds - 1) < measured.life_error < 0.05
    assert measured.nodes[0].airtime == pytest.approx(plain.nodes[0].airtime, rel=0.03)
    assert antennas_share(measured.nodes[0]) == pytest.approx(antennas_share(plain.nodes[0]), rel=0.03)


def test_a_sample_that_passes_the_limit_on_airtime_has_not_settled():
    def life_with(limit):
        settings = {"radio.airtime_limit": limit}
        return beamcast.simulate(PAIR, radio="nrf21540", mac="ideal", router="flood", life=True, settings=settings)

    within = life_with(0.01)
    assert within.life_error < 0.05
    assert within.remarks is None
    past = life_with(within.nodes[0].airtime / 1.5)
    assert past.life_error > 0.5
    assert "these figures do not hold for a longer run" in past.remarks[0]
    assert "has not settled: in its sample a node sent more than radio.airtime_limit" in past.remarks[1]
