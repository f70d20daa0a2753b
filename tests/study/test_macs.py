"""Studies that set or sweep the MAC."""

import shutil
from pathlib import Path
from statistics import fmean

import pytest

import beamcast
from tests.mac.test_own_macs import AtOnce
from tests.support import TOP

ALOHA = "slotted_aloha.py:SlottedAloha"
SMALL = {"nodes": 4, "seconds": 3, "router": "flood", "settings": {"network.side": 50}}
ONE_RUN = SMALL | {"topologies": 1, "jobs": 1}


@pytest.fixture(autouse=True)
def aloha(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(TOP / "examples/slotted_aloha.py", tmp_path)


def test_a_sweep_takes_names_files_and_classes_and_compares_the_time_awake():
    macs = ["tsch", "lpl", ALOHA, AtOnce]
    findings = beamcast.run_study(sweep={"medium.mac": macs}, measure="awake_max", **ONE_RUN)
    assert (findings.measure, findings.better) == ("awake_max", "lower")
    for row, mac in zip(findings, macs, strict=True):
        result = beamcast.simulate(mac=mac, **SMALL)
        shares = [node.awake for node in result.nodes]
        assert (row["medium.mac"], row["awake_mean"], row["awake_max"]) == (result.mac, fmean(shares), max(shares))


def test_a_class_runs_in_this_process_and_cannot_be_stored():
    class Local(AtOnce):
        pass

    given = beamcast.run_study(mac=Local, **ONE_RUN | {"jobs": 2})
    resolved = beamcast.run_study(beamcast.load(mac=Local, **SMALL), router="flood", topologies=1, jobs=2)
    assert given[0]["frames.sent"] == resolved[0]["frames.sent"] == beamcast.simulate(mac=Local, **SMALL).frames.sent
    with pytest.raises(beamcast.InputError, match="name a MAC of your own as FILE"):
        beamcast.run_study(mac=Local, out="out", **ONE_RUN)


def test_a_folder_is_refused_once_the_macs_file_has_changed(monkeypatch):
    monkeypatch.setattr("beamcast.study.runner._write", lambda *_: None)  # the plot takes a second
    study = ONE_RUN | {"sweep": {"medium.mac": ["csma", ALOHA]}, "out": "out"}
    assert beamcast.run_study(**study) == beamcast.run_study(**study)
    with Path("slotted_aloha.py").open("a") as file:
        file.write("SlottedAloha.capture_db = 3.0\n")
    with pytest.raises(beamcast.InputError, match="other code"):
        beamcast.run_study(**study)


@pytest.mark.parametrize(
    "sweep", ['medium.mac = ["csma", "m.py:M"]', '"medium.mac" = ["m.py:M"]', 'medium = [{mac = "m.py:M"}]']
)
def test_a_sweep_in_a_file_runs_no_code(sweep):
    Path("m.py").write_text("open('ran', 'w').close()")
    Path("study.toml").write_text(f"[study.sweep]\n{sweep}\n")
    with pytest.raises(beamcast.InputError, match="a file cannot make beamcast run code"):
        beamcast.run_study("study.toml", **ONE_RUN)
    assert not Path("ran").exists()


def test_a_trace_of_a_users_mac_needs_that_named_again():
    beamcast.simulate(mac=ALOHA, trace="t.jsonl", **SMALL)
    with pytest.raises(beamcast.InputError, match="name it with --mac"):
        beamcast.run_study("t.jsonl", router="flood", topologies=1)
    assert beamcast.run_study("t.jsonl", router="flood", topologies=1, mac=ALOHA, jobs=1)[0]["awake_max"] == 1


def test_a_router_that_a_swept_schedule_does_not_suit_is_refused_before_any_run():
    with pytest.raises(beamcast.InputError, match="no trees to plan cells for"):
        beamcast.run_study(mac="tsch", sweep={"medium.schedule": ["minimal", "planned"]}, **ONE_RUN)
