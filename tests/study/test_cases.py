"""A sweep over whole cases, and what a study shows of airtime and antennas."""

from pathlib import Path

import pytest

import beamcast
from tests.mac.test_own_macs import AtOnce

CHIPS = ["cc2420", "nrf52840", "nrf21540", "sx1262"]
SMALL = {"nodes": 4, "ticks": 2, "router": "mpr"}
TICK = {"seconds_per_tick": 60}
ONE_RUN = SMALL | {"topologies": 1, "jobs": 1}
TWO_CHIPS = """chip = [
    { name = "short", radio.model = "cc2420", network.side = 50 },
    { name = "long", radio = { model = "sx1262" }, "network.side" = 900, traffic.every = 30 },
]"""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("beamcast.study.runner._write", lambda *_: None)  # the plot takes a second


def study_of(sweep, **arguments):
    Path("study.toml").write_text(f"seconds_per_tick = 60\n[study.sweep]\n{sweep}\n")
    return beamcast.run_study("study.toml", **ONE_RUN | arguments)


def energy_left(result):
    return sum(result.energy.values())


def test_a_case_sets_all_its_keys_and_is_shown_by_its_name():
    findings = study_of(f"{TWO_CHIPS}\nradio.min_beamwidth = [30, 360]", measure=energy_left)
    assert findings.swept == ["chip", "radio.min_beamwidth"]
    assert [row["chip"] for row in findings.summary] == ["short", "short", "long", "long"]
    settings = TICK | {"network.side": 900, "traffic.every": 30, "radio.min_beamwidth": 360}
    assert findings[3]["energy_left"] == energy_left(beamcast.simulate(radio="sx1262", settings=settings, **SMALL))


def test_a_flag_leaves_out_the_cases_that_contradict_it():
    assert [row["chip"] for row in study_of(TWO_CHIPS, radio="sx1262")] == ["long"]
    with pytest.raises(beamcast.InputError, match=r"no case agrees with what the flags give network\.side"):
        study_of(TWO_CHIPS, settings={"network.side": 70})


def test_an_edited_case_is_run_again_and_the_others_are_kept():
    before = study_of(TWO_CHIPS, out="out")
    after = study_of(TWO_CHIPS.replace("every = 30", "every = 10"), out="out")
    assert after[0] == before[0]
    assert after[1]["airtime_max"] != before[1]["airtime_max"]
    assert len(Path("out/runs.jsonl").read_text().splitlines()) == 3


def test_a_path_in_a_case_is_beside_the_file():
    Path("site").mkdir()
    Path("site/pair.csv").write_text("id,x,y\na,0,0\nb,20,0\n")
    Path("site/study.toml").write_text('[study.sweep]\nsite = [{name = "pair", network.positions = "pair.csv"}]')
    assert beamcast.run_study("site/study.toml", router="mpr", ticks=1, topologies=1, jobs=1)[0]["nodes"] == 2


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ("chip = [{radio.sectors = 6}]", "each case is a table with a name"),
        ('chip = [{name = "a"}, 3]', "each case is a table with a name"),
        ('chip = [{name = "a"}, {name = "a", radio.sectors = 6}]', "two cases have the same name"),
        ('chip = [{name = "a", seed = 3}]', "a case cannot set seed"),
        ('chip = [{name = "a", radio.sector = 6}]', "unknown key"),
        ('nodes = [{name = "a"}]', "a column of that name"),
        ('chip = [{name = "a", radio.sectors = 6}]\nradio.sectors = [4]', r"both chip and radio\.sectors set"),
        ('chip = [{name = "a", medium = {mac = "m.py:M"}}]', "a file cannot make beamcast run code"),
    ],
)
def test_wrong_cases_are_refused(sweep, words):
    with pytest.raises(beamcast.InputError, match=words):
        study_of(sweep)


@pytest.mark.parametrize("mac", [None, "tsch"])
def test_a_sweep_of_all_chips_has_the_airtime_and_the_antennas_share(mac):
    shared = {"mac": mac, "settings": TICK | {"radio.antenna_ma": 0.05, "network.side": 50}}
    findings = beamcast.run_study(sweep={"radio.model": CHIPS}, measure="antenna_share", **shared, **ONE_RUN)
    for row, chip in zip(findings.summary, CHIPS, strict=True):
        nodes = beamcast.simulate(radio=chip, **shared, **SMALL).nodes
        share = sum(node.spent["antenna"] for node in nodes) / sum(sum(node.spent.values()) for node in nodes)
        assert row["antenna_share"] == pytest.approx(share)
        assert row["airtime_max"] == max(node.airtime for node in nodes) > 0


def test_a_study_says_that_a_short_sample_passes_the_limit_on_airtime(cli):
    Path("pair.csv").write_text("id,x,y\na,0,0\nb,200,0\n")
    flags = ["pair.csv", "--radio", "sx1262", "--source", "a", "--mac", "ideal", "--router", "flood", "--seconds", 20]
    out = cli("study", *flags, "--set", "study.sweep.traffic.every=[5, 0.5]", "--topologies", 1, "--jobs", 1).out
    assert "In 1 of the 2 runs the traffic did not fit the limit on airtime. The first had traffic.every 0.5" in out
    assert "these figures do not hold for a longer run" in out
    assert "busiest node sends" in out
    with pytest.warns(UserWarning, match="did not fit the limit on airtime"):
        beamcast.run_study("pair.csv", radio="sx1262", router="flood", seconds=20, every=0.5, topologies=1, jobs=1)


def test_a_caller_can_put_a_mac_of_their_own_in_a_case():
    cases = [{"name": "mine", "medium": {"mac": AtOnce}}, {"name": "theirs", "medium.mac": "tsch"}]
    mine, theirs = beamcast.run_study(sweep={"mac": cases}, radio="cc2420", settings={"network.side": 50}, **ONE_RUN)
    assert (mine["mac"], mine["awake_max"]) == ("mine", 1)
    assert theirs["awake_max"] < 0.1
