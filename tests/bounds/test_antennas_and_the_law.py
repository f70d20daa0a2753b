"""The bound with an antenna that costs, and within the limits on EIRP and airtime. The figures are worked by hand."""

import re
from typing import NamedTuple

import pytest

import beamcast
from beamcast.testing.routers import awkward_scenarios, fitted
from tests.controller.planning.funnels import AIRTIME_S, funnel
from tests.support import PAPER_ROUTERS, nodes_at


class Link(NamedTuple):
    """One link of a chip, in a beam of 30 degrees."""

    metres: float
    volts: float
    sleep_ma: float
    receive_ma: float
    direct_ma: float
    with_loss_ma: float
    """With antennas that lose 2 dB each."""
    half_way_ma: float


LINKS = {
    # The loss is 121.0 dB, so it takes 13.2 dBm, or 17.2 with the antennas' loss, and 4.2 for half the way.
    "nrf21540": Link(500, 3.0, 0.003045, 7.5, 74.2, 114.8, 28.8),
    # The loss is 142.4 dB, so it takes 10.1 dBm, or 14.1, and -0.5. For that, the level of 1 dBm draws least.
    "sx1262": Link(1500, 3.3, 0.0012, 4.6, 42.2, 63.4, 21.6),
}


def one_link(model, *relays, **radio):
    nodes = [*nodes_at(s=(0, 0, 50), t=(LINKS[model].metres, 0, 50)), *relays]
    data = {"node": nodes, "radio": {"model": model, **radio}, "request": [{"source": "s", "destinations": ["t"]}]}
    return beamcast.load(data | {"traffic": {"every": 10}, "seconds_per_tick": 3600})


def watts(scenario, link, *busy_ma):
    """Of a node that draws each of these currents for one packet's airtime in 10 s, and otherwise sleeps."""
    busy = scenario.world.transceivers[0].airtime(scenario.world.radios[0].packet_bytes) / 10
    return link.volts * (busy * sum(busy_ma) + (1 - busy * len(busy_ma)) * link.sleep_ma) / 1000


@pytest.mark.slow
@pytest.mark.parametrize("model", LINKS)
@pytest.mark.parametrize("key", [None, "antenna_loss_db", "antenna_ma", "steer_uj"])
def test_each_of_the_antennas_costs_moves_it(model, key):
    link = LINKS[model]
    radio = {"antenna_loss_db": 2, "antenna_ma": 0.05, "steer_uj": 300}
    scenario = one_link(model, **({key: radio[key]} if key else {}))
    drain = watts(scenario, link, link.with_loss_ma if key == "antenna_loss_db" else link.direct_ma)
    drain += {"antenna_ma": link.volts * 0.05e-3, "steer_uj": 300e-6 / 10}.get(key, 0)
    found = beamcast.bound(scenario)
    assert found.seconds == pytest.approx(50 / drain, rel=1e-5) == found.mixture.seconds
    assert found.seconds * (1 - 1e-5) <= beamcast.simulate(scenario).seconds <= found.seconds


@pytest.mark.parametrize("model", LINKS)
def test_past_the_eirp_it_is_the_life_of_the_relay(model):
    link = LINKS[model]
    relay = nodes_at(r=(link.metres / 2, 0, 5))
    free = one_link(model, *relay)
    assert beamcast.bound(free).seconds > 50 / watts(free, link, link.direct_ma)
    limited = one_link(model, *relay, max_eirp_dbm=18)
    life = 5 / watts(limited, link, link.receive_ma, link.half_way_ma)
    assert beamcast.bound(limited).seconds == pytest.approx(life, rel=1e-5)


def with_a_free_relay(sources, carries, **radio):
    """Relay r is on mains, and has the airtime for so many sessions. The rest must go through q's battery."""
    data = funnel(sources, every=10, **radio)
    for node in data["node"]:
        node |= {"energy": 400} if node["id"] == "q" else {"mains": True}
        node["airtime_limit"] = carries * AIRTIME_S / 10 if node["id"] == "r" else 1
    data["node"][0] |= {"mains": False, "energy": 1000}
    return data | {"seconds_per_tick": 3600}


@pytest.mark.parametrize(("sources", "carries"), [(1, 0.5), (3, 2.01), pytest.param(10, 8.01, marks=pytest.mark.slow)])
def test_what_a_full_relay_cannot_carry_drains_the_other(sources, carries):
    data = with_a_free_relay(sources, carries, levels=[[22, 100]], sleep_ma=0)
    joules_a_packet = 3.3 * AIRTIME_S * (0.1 + 0.0046)
    life = 400 / joules_a_packet / ((sources - carries) / 10)
    grace = 3600 * carries / (sources - carries)
    found = beamcast.bound(data, time_limit=20)
    assert life <= found.seconds <= (life + grace + 3600) * 1.01
    assert "radio.airtime_limit of node 'r'" in found.remarks[0]
    assert found.prices["q"] == pytest.approx(1, abs=0.02)
    assert found.mixture.seconds == pytest.approx(life, abs=3600)
    whole_sessions = 400 / joules_a_packet / ((sources - int(carries)) / 10)
    result = beamcast.simulate(data, router="d-mip")
    assert whole_sessions / (3 if sources > 1 else 1.1) <= result.seconds <= min(whole_sessions + 3600, found.seconds)


@pytest.mark.slow
def test_traffic_that_cannot_fit_is_refused_with_a_rate_that_gets_a_bound():
    with pytest.raises(beamcast.InputError, match=r"would send for 12\.3% of the time") as refusal:
        beamcast.bound(funnel(4, every=2))
    every = float(re.search(r"--every (\S+) would fit", str(refusal.value))[1])
    assert every == pytest.approx(2 * AIRTIME_S / 0.1, rel=0.01)
    data = funnel(4, every=every) | {"network": {"energy": 2000}, "seconds_per_tick": 600}
    assert 1 <= beamcast.bound(data, time_limit=1).seconds / beamcast.simulate(data).seconds < 1.2


@pytest.mark.parametrize("model", LINKS)
@pytest.mark.slow
def test_no_router_outlives_it(model):
    costs = {"antenna_loss_db": 1, "antenna_ma": 0.02, "steer_uj": 40, "max_eirp_dbm": 26, "model": model}
    shares = []
    for number, (_, data) in enumerate(awkward_scenarios(6, seed=40, most_nodes=7)):
        settings = {f"radio.{key}": value for key, value in costs.items()}
        data = fitted(data, settings | {"ticks": 400, "traffic.concurrent": 1 + number % 3})
        free = beamcast.load(data)
        one_session = free.world.transceivers[0].airtime(50) * free.traffic.rate / free.world.seconds_per_tick
        for node in data["node"][1::2]:
            node["airtime_limit"] = 1.5 * one_session if data.get("request") is None else 0.5 * one_session
        data["node"][-1].pop("airtime_limit", None)
        data["request"] = data.get("request") or [
            {"source": node["id"], "destinations": ["1"]} for node in data["node"][::2]
        ]
        try:
            limit = beamcast.bound(data, time_limit=0.3)
        except beamcast.InputError:
            with pytest.raises(beamcast.InputError, match="the limit on airtime cannot carry"):
                beamcast.simulate(data)
            continue
        for result in (beamcast.simulate(data, router=router) for router in [*PAPER_ROUTERS, "priced"]):
            assert result.lifetime <= limit.bound and result.seconds <= limit.seconds, data
            shares += [result.seconds / limit.seconds] if limit.seconds else []
    assert len(shares) >= 12 and sorted(shares)[len(shares) // 2] > 0.5
