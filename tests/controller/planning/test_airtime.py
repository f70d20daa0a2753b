"""Routers within the limit on airtime. At a packet every 3 s a session takes 4.1%, so a relay can carry two."""

import asyncio
import re

import pytest

import beamcast
from tests.controller.commands.test_inputs import steered
from tests.controller.planning.funnels import AIRTIME_S, funnel
from tests.support import PAPER_ROUTERS, assert_same, resumed

ROUTERS = [*PAPER_ROUTERS, "priced", "omni-optimal", "exact"]
MACS = ["ideal", "csma", "tsch", "lpl"]
HOURS = {"seconds_per_tick": 3600, "ticks": 4}


def airtimes(result):
    return {node.id: node.airtime for node in result.nodes}


def run_in_slots(data, **overrides):
    """The result, and the largest share of any one tick for which a node has sent."""
    slots = []
    result = beamcast.simulate(data, on={beamcast.Slot: slots.append}, **overrides)
    sent = {}
    for slot in slots:
        for beam in slot.beams:
            sent[slot.tick, beam.node] = sent.get((slot.tick, beam.node), 0) + slot.volume * AIRTIME_S / 3600
    return result, max(sent.values())


def advised(data, **overrides):
    with pytest.raises(beamcast.InputError, match=r"^the limit on airtime cannot carry this traffic") as refusal:
        beamcast.simulate(data, **overrides)
    return float(re.search(r"--every (\S+) would fit", str(refusal.value))[1])


@pytest.mark.parametrize("router", ROUTERS)
def test_a_relay_that_would_carry_everything_is_spared(router):
    data = funnel(4, every=3) | HOURS
    data["node"][-2]["mains"] = True
    free, fullest = run_in_slots(data, router=router, settings={"radio.airtime_limit": 1})
    assert fullest > 0.12
    result, fullest = run_in_slots(data, router=router)
    assert fullest == pytest.approx(2 * AIRTIME_S / 3)
    assert (result.ended.reason, result.lifetime) == ("tick-limit", free.lifetime)


def test_a_relay_near_its_limit_is_spared_only_if_there_is_another():
    assert airtimes(beamcast.simulate(funnel(2, every=2.6) | HOURS, router="mpr"))["r"] == pytest.approx(0.04736)
    assert airtimes(beamcast.simulate(funnel(2, every=2.6, relays="r") | HOURS))["r"] == pytest.approx(0.09472)


def with_one_way_for_the_last(**request):
    """A relay carries one session. The first source likes r best, and the last can reach no other."""
    data = funnel(2, every=2) | HOURS
    data["node"][1]["y"] = 800
    data["request"][1] |= request
    data["node"][-2]["mains"] = True
    return data


@pytest.mark.parametrize("router", ROUTERS)
@pytest.mark.parametrize("start", [0, 2])
def test_an_earlier_session_makes_room_for_one_that_has_no_other_way(router, start):
    result, fullest = run_in_slots(with_one_way_for_the_last(start=start), router=router)
    assert (result.ended.reason, fullest) == ("tick-limit", pytest.approx(AIRTIME_S / 2))
    assert airtimes(result)["q"] == pytest.approx(AIRTIME_S / 2 * (4 - start) / 4)


def test_room_is_made_along_a_chain_of_sessions(tmp_path):
    """Source n reaches relays n and n + 1, of which the later is cheaper. The last source has only the last relay."""
    sources = [f"s{n}" for n in range(4)]
    links = [(f"r{n}", "t", 120) for n in range(4)]
    links += [(f"s{n}", f"r{n}", 140) for n in range(4)] + [(f"s{n}", f"r{n + 1}", 120) for n in range(3)]
    data = funnel(4, every=2) | HOURS
    data["node"] = [{"id": node, "x": n, "y": 0} for n, node in enumerate([*sources, "r0", "r1", "r2", "r3", "t"])]
    (tmp_path / "links.csv").write_text("from,to,loss_db\n" + "".join(f"{u},{v},{db}\n" for u, v, db in links))
    data["network"] = {"links": str(tmp_path / "links.csv")}
    data["request"][3]["start"] = 2
    result, fullest = run_in_slots(data, router="mpr")
    assert (result.ended.reason, fullest) == ("tick-limit", pytest.approx(AIRTIME_S / 2))


def test_a_destination_that_is_full_is_still_a_leaf():
    data = funnel(1, every=2) | HOURS
    data["request"] = [{"source": "r", "destinations": ["t"]}, {"source": "s0", "destinations": ["r", "t"]}]
    for router in ROUTERS:
        shares = airtimes(beamcast.simulate(data, router=router))
        assert shares["r"] == pytest.approx(AIRTIME_S / 2) == shares["q"]


def test_a_session_takes_no_room_during_its_offset():
    data = funnel(2, every=2, relays="r") | HOURS
    data["request"][0] |= {"volume": 1800, "start": 0}
    data["request"][1] |= {"offset": 7200, "start": 0}
    assert airtimes(beamcast.simulate(data))["r"] == pytest.approx(AIRTIME_S / 2 * 3 / 4)


@pytest.mark.parametrize("router", ROUTERS)
def test_the_advised_rate_is_the_highest_that_fits(router):
    every = advised(funnel(5, every=2) | HOURS, router=router)
    assert every == pytest.approx(3 * AIRTIME_S / 0.1, rel=0.005)
    result, fullest = run_in_slots(funnel(5, every=every) | HOURS, router=router)
    assert (result.ended.reason, 0.099 < fullest <= 0.1) == ("tick-limit", True)


@pytest.mark.parametrize("mac", MACS)
@pytest.mark.slow
def test_the_advised_rate_fits_under_each_mac(mac):
    def scenario(every):
        return funnel(3, every=every, airtime_limit=0.01) | {"seconds": 3 * 3600}

    result = beamcast.simulate(scenario(advised(scenario(10), mac=mac)), mac=mac, settings={"traffic.phase": "random"})
    assert 0.006 < max(airtimes(result).values()) <= 0.01
    assert (result.ended.reason, result.delivery_ratio > 0.97) == ("tick-limit", True)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("traffic", [{"sink": "0"}, {"concurrent": 4}], ids=["sink", "random"])
def test_the_advice_holds_on_random_fields(seed, traffic):
    data = {
        "radio": {"model": "sx1262", "airtime_limit": 0.01},
        "network": {"nodes": 14, "side": 4500},
        "seed": seed,
    } | HOURS
    every = advised(data | {"traffic": traffic | {"every": 4}})
    result, fullest = run_in_slots(data | {"traffic": traffic | {"every": every}}, router=PAPER_ROUTERS[seed])
    assert (result.ended.reason, fullest <= 0.01) == ("tick-limit", True)


def test_traffic_that_comes_to_be_too_much_says_when():
    data = funnel(2, every=2, relays="r") | HOURS
    data["request"][1]["start"] = 2
    with pytest.raises(beamcast.InputError, match=r"^after 2 hours, .* node 'r' would send for 12\.3%"):
        beamcast.simulate(data)


def with_a_relay_killed(**more):
    return funnel(4, every=3) | HOURS | {"fault": [{"tick": 2, "node": "q", "action": "kill"}]} | more


def test_a_death_that_leaves_too_little_airtime_ends_the_run():
    ended = beamcast.simulate(with_a_relay_killed()).ended
    assert (ended.reason, "node 'r' would send for 16.4%" in ended.detail) == ("unreachable", True)


def test_so_does_a_move():
    data = with_a_relay_killed()
    data["fault"][0] |= {"action": "move", "x": 0, "y": -5000}
    assert "node 'r' would send for 16.4%" in beamcast.simulate(data).ended.detail


@pytest.mark.parametrize("router", ["mpr", "mlr-md", "priced"])
def test_until_silence_the_sessions_that_fit_go_on(router):
    data = with_a_relay_killed(until="silence", ticks=6)
    data["fault"].append({"tick": 4, "node": "q", "action": "revive"})
    result, fullest = run_in_slots(data, router=router)
    assert (result.delivery_ratio, fullest <= 0.1) == (pytest.approx(5 / 6), True)


@pytest.mark.parametrize(
    "data",
    [with_one_way_for_the_last(start=2), funnel(4, every=2.6) | HOURS, with_a_relay_killed(until="silence")],
    ids=["room is made", "near", "silence"],
)
@pytest.mark.parametrize("router", ["mpr", "priced"])
@pytest.mark.slow
def test_it_resumes_after_any_slot(data, router):
    events = []
    scenario = beamcast.load(data, router=router)
    result = beamcast.simulate(scenario, on={beamcast.Event: events.append})
    after_slots = [place + 1 for place, event in enumerate(events) if isinstance(event, beamcast.Slot)]
    for cut in after_slots:
        assert_same(resumed(scenario, events[:cut]), result)


def through_r(network, request):
    """A router that does not look at the network."""
    relay = network.ids.index("r")
    return {relay: request.source, int(request.destinations[0]): relay}


def test_a_router_that_cannot_spare_a_relay_is_not_blamed_for_a_bad_tree():
    assert beamcast.simulate(funnel(2, every=2.6) | HOURS, router=through_r).ended.reason == "tick-limit"
    detail = beamcast.simulate(funnel(4, every=3) | HOURS, router=through_r).ended.detail
    assert "on its tree node 'r' would send for 12.3% of the time" in detail


@pytest.mark.parametrize("mac", [None, "csma"])
def test_route_keeps_to_the_limits(mac):
    data = funnel(1, every=3)
    data["node"][-2]["airtime_limit"] = 0.01
    assert {beam.node for beam in beamcast.route(data, router="mpr", mac=mac).beams} == {"s0", "q"}
    with pytest.raises(beamcast.InputError, match=r"--every 1\.\d+ would fit"):
        beamcast.route(funnel(1, every=1), source="s0", to="t", mac=mac)


@pytest.mark.parametrize("mac", [None, "ideal"])
def test_a_request_from_outside_gives_way_to_the_scenarios_own(mac):
    data = funnel(2, every=2, relays="r") | {"seconds_per_tick": 20, "ticks": 6}
    data["request"] = [{"source": "t", "destinations": ["r"]}, {"source": "s0", "destinations": ["t"], "start": 3}]
    notices = []

    async def script(ask):
        await ask("step")
        await ask("request", "s1", destinations=("t",))

    result = steered(beamcast.load(data, mac=mac), script, on=[{beamcast.Notice: notices.append}])
    (given_up,) = [notice.text for notice in notices if "given up" in notice.text]
    assert (result.ended.reason, "node 'r' would send for 12." in given_up) == ("tick-limit", True)
    assert airtimes(result)["s1"] > 0.01


def test_packets_from_outside_go_round_a_relay_that_is_near_its_limit():
    data = funnel(2, every=1.3) | {"seconds_per_tick": 13, "ticks": 3}
    data["request"] = [{"source": "r", "destinations": ["t"]}]
    unanswered = []  # a packet is answered only when it has arrived, and the run is paused

    async def script(ask):
        await ask("step")
        unanswered.append(asyncio.create_task(ask("packet", "s1", destinations=("t",), payload=b"hello")))
        await asyncio.sleep(0)

    assert airtimes(steered(beamcast.load(data, router="mpr", mac="ideal"), script))["q"] > 0
    data["traffic"]["every"] = 2.6
    assert airtimes(steered(beamcast.load(data, router="mpr", mac="ideal"), script))["q"] == 0
