"""Runs on the amplified chip and on LoRa, with an antenna that costs: under every driver, as traces and as tables."""

import pytest

import beamcast
from beamcast.protocol import messages as m
from tests.emulation.drivers.test_drivers_agree import story
from tests.support import assert_same, resumed

CHIPS = ["nrf21540", "sx1262"]
ANTENNA = {"sectors": 6, "antenna_loss_db": 1.0, "antenna_ma": 0.02, "steer_uj": 5.0}
DRAIN = {"tick": 2, "node": "3", "action": "drain", "amount": 5.0}


def scenario_on(chip, mac=None, router="mlr-md"):
    every = 60 if chip == "sx1262" else 1
    tick = every * (2 if mac else 1000)
    data = {"radio": {"model": chip, **ANTENNA}, "seconds_per_tick": tick, "fault": [DRAIN]}
    return beamcast.load(data, nodes=6, seed=1, ticks=5, mac=mac, router=router)


def antennas_and_airtimes(result):
    return [node.spent["antenna"] for node in result.nodes], [node.airtime for node in result.nodes]


@pytest.mark.parametrize("driver", ["memory", pytest.param("mqtt", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("mac", "router"), [(None, "mlr-md"), ("tsch", "mlr-md"), pytest.param("lpl", "beamtree", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("chip", CHIPS)
def test_results_and_events_agree(chip, mac, router, driver):
    scenario = scenario_on(chip, mac, router)
    direct, events = story("direct", scenario)
    joules, airtimes = antennas_and_airtimes(direct)
    assert min(joules) > 0
    assert max(airtimes) > 0
    assert_same(beamcast.simulate(scenario), direct)
    assert_same(story(driver, scenario), (direct, events))


@pytest.mark.parametrize("mac", [None, "lpl"])
@pytest.mark.parametrize("chip", CHIPS)
def test_a_trace_and_its_tables_have_the_antennas_and_the_airtime(cli, chip, mac):
    result = beamcast.simulate(scenario_on(chip, mac), trace="t")
    assert_same(result, beamcast.Trace("t").result(), beamcast.simulate("t"))
    assert cli("replay", "t", "--json").json == result.to_dict()
    assert cli("export", "t").out.splitlines()[0].endswith(",antenna_j,airtime")
    for table in (beamcast.table(result, "nodes"), beamcast.table("t", "nodes").tail(6)):
        assert (list(table.antenna_j), list(table.airtime)) == antennas_and_airtimes(result)
        spent = table.filter(regex="_j$").drop(columns="harvested_j").sum(axis=1)
        assert list(spent + table.energy) == pytest.approx(list(beamcast.Trace("t").scenario.world.energy), abs=1e-6)


@pytest.mark.parametrize("mac", [None, "lpl"])
def test_a_trace_that_is_cut_short_has_them_as_of_its_last_tick(tmp_path, mac):
    trace = tmp_path / "t"
    beamcast.simulate(scenario_on("sx1262", mac), trace=trace)
    text = trace.read_text()
    trace.write_text(text[: text.index('"type":"slot","tick":2')])
    cut_short = beamcast.Trace(trace).result()
    assert cut_short.ended.reason == "interrupted"
    two_ticks = beamcast.simulate(scenario_on("sx1262", mac), ticks=2)
    assert antennas_and_airtimes(cut_short) == tuple(map(pytest.approx, antennas_and_airtimes(two_ticks)))


def test_only_the_tables_of_such_runs_have_the_columns():
    assert list(beamcast.table(scenario_on("nrf21540"), "nodes").columns[-3:]) == ["awake", "antenna_j", "airtime"]
    assert beamcast.table(None, "nodes", radio="cc2420", mac="ideal", nodes=3, seconds=1).columns[-1] == "awake"


@pytest.mark.parametrize("chip", CHIPS)
def test_a_run_in_slots_resumes_from_any_event(chip, tmp_path):
    result = beamcast.simulate(scenario_on(chip), trace=tmp_path / "t")
    trace = beamcast.Trace(tmp_path / "t")
    events = list(trace)
    for end in range(1, len(events)):
        assert_same(resumed(trace.scenario, events[:end]), result, label=f"after {end} events")


@pytest.mark.parametrize(
    ("model", "settings"), [("sx1262", {}), ("nrf21540", {}), ("cc2420", {"radio.frequency_mhz": 868})]
)
def test_a_host_without_the_feature_is_refused(testbed, model, settings):
    def bed_with(features):
        bed = testbed("a b", radio=model, settings={"seconds_per_tick": 600, **settings}, ticks=1)
        bed.corrupt(m.Ask, nth=None, features=features)
        return bed

    earlier = m.PARTS, m.REAL_RADIOS, m.PACKETS, m.MACS, m.BOTH_ENDS, m.DELIVERY, m.FINISH, m.MOVES
    assert bed_with((*earlier, "long-range")).finish().ticks == 1
    bed = bed_with(earlier)
    with pytest.raises(beamcast.RunError, match="no host came"):
        bed.finish()
    (reason,) = {refusal.reason for refusal in bed.traffic.only(m.Refuse)}
    assert "need a host of beamcast 0.4.0" in reason
