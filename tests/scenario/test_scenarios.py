from pathlib import Path

import numpy as np
import pytest

import beamcast
from tests.support import CASES

RELAY = (CASES / "relay.toml").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(cli, encoding):
    Path("s.txt").write_bytes(f'router = "MPR"\n{RELAY}'.replace("\n", "\r\n").encode(encoding))
    result = cli("simulate", "s.txt", "--json").json
    assert (result["router"], result["lifetime"]) == ("mpr", pytest.approx(120))


def test_flags_override_the_file_and_paths_are_relative_to_it(cli):
    Path("lab").mkdir()
    Path("lab/p.csv").write_text("a,0,0\nb,8,0\n")
    Path("lab/s.toml").write_text(
        'seed = 4\n[network]\npositions = "p.csv"\nunit = 4\n[[node]]\nid = "b"\nenergy = 9\n'
    )
    result = cli("simulate", "lab/s.toml", "--seed", 5, "--ticks", 0, "--router", "d-mip", "--json").json
    assert (result["seed"], result["ticks"], result["router"]) == (5, 0, "d-mip")
    assert result["nodes"][1] == {"id": "b", "x": 2.0, "y": 0.0, "energy": 9.0}


def test_a_node_changes_only_the_radio_keys_that_it_names():
    radios = beamcast.load({"radio": {"min_power": 2}, "node": [{"id": 3, "min_beamwidth": 90}]}).world.radios
    assert [(radio.min_power, radio.min_beamwidth) for radio in radios[2:4]] == [(2, 30), (2, 90)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[radio]\nmin_beamwith = 3", ["radio.min_beamwith: unknown key", "did you mean 'min_beamwidth'"]),
        ("nodes = 5", ["nodes: unknown key", "belongs under [network]"]),
        ("[radio]\nseed = 1", ["belongs at the top"]),
        ('router = "mlrmd"', ["router: unknown router 'mlrmd'", "did you mean 'mlr-md'"]),
        ("[radio]\nmin_beamwidth = 90\nmax_beamwidth = 60", ["radio: min_beamwidth 90 is above max_beamwidth 60"]),
        ("[network]\nnodes = 1", ["network.nodes", "2"]),
        ("[network]\nnodes = 5001", ["network.nodes", "5000"]),
        ('[network]\nnodes = "5"', ["network.nodes", "integer"]),
        ('[network]\npositions = "none.csv"', ["none.csv: there is no such file"]),
        ("[traffic]\nvolume = [9, 3]", ["traffic.volume", "above"]),
        ("[traffic]\nrate = 0", ["traffic.rate"]),
        ("[mobility]\nspeed = 3", ["random-waypoint"]),
        ("seed = ", ["not valid TOML"]),
        ("version = 2", ["version"]),
        ("a" + ".a" * 100 + " = 1", ["nested deeper"]),
        ("a = " + "[" * 5000, ["nested deeper"]),
        ('[node]\nid = "a"', ["write [[node]]"]),
        ('[[node]]\nid = "a"\nx = 0\ny = 0', ["at least two nodes"]),
        (RELAY.replace("x = 1.0", "x = nan"), ["[[node]] 2 ('r'), x", "finite"]),
        (RELAY.replace("x = 1.0", ""), ["[[node]] 2 ('r')", "x is needed"]),
        (RELAY.replace("100.0", "-1"), ["[[node]] 2 ('r'), energy", "0"]),
        (RELAY.replace('id = "r"', 'id = "a"'), ["[[node]] 2 ('a')", "used twice"]),
        (RELAY.replace('["b"]', '["bb"]'), ["[[request]] 1", "no node 'bb'"]),
        (RELAY.replace('["b"]', '["b", "a"]'), ["[[request]] 1", "among its own destinations"]),
        (RELAY + '[[fault]]\ntick = 1\nnode = "r"\naction = "misaim"', ["[[fault]] 1", "needs an amount"]),
    ],
)
def test_what_is_wrong_is_named_with_its_place(cli, text, words):
    Path("s.toml").write_text(text)
    ran = cli("run", "s.toml", "--json")
    ran.refused(*words, *([] if "none.csv" in text else ["s.toml"]))
    assert not ran.out


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["run", "none.toml"], "no such file"),
        (["run", "."], "cannot be read"),
        (["run", "--nodes", 10**9], "5000"),
        (["run", "--hosts", 0], "--hosts"),
        (["run", "--speed", -1], "--speed"),
        (["run", "--grace", "nan"], "grace"),
        (["run", "--run", "a/#"], "run name"),
        (["run", "--broker", "127.0.0.1:1"], "mqtt://HOST:PORT"),
        (["run", "--router", "mpr,MPR"], "twice"),
        (["run", "--set", "radio"], "KEY=VALUE"),
        (["run", "--trace", "none/t.jsonl"], "no folder"),
        (["route", "--source", "99"], "no node '99'"),
        (["route", "--source", "1", "--to", "1,2"], "among its own destinations"),
        (["route", "--plot", "t.bmp"], ".png"),
        (["host"], "--nodes"),
        (["replay", "none"], "no such file"),
    ],
)
def test_bad_flags(cli, flags, word):
    cli(*flags).refused(word)


def test_measured_links_in_decibels(cli):
    Path("links.csv").write_text("Receiver;Sender;Loss (dB)\nr;a;70,0\nb;r;60\nb;a;80\n")
    flags = ("route", CASES / "relay.toml", "--set", "network.links=links.csv", "--json")
    ran = cli(*flags)
    assert "70 dB, the least loss that joins the nodes" in ran.err
    assert [beam["power"] for beam in ran.json["beams"]] == pytest.approx([1 / 12, 0.1 / 12])
    Path("links.csv").write_text("from,to,loss_db\na,r,-70\nr,b,60\n")
    cli(*flags).refused("links.csv, line 2", "-70 cannot be a link's loss in dB")
    Path("links.csv").write_text("a r 1\na q 1\n")
    cli(*flags).refused("links.csv, line 2", "no node 'q'")


async def awaited(event):
    pass


@pytest.mark.parametrize(
    ("scenario", "keywords", "words"),
    [
        (50, {}, "type int; for that many nodes, write nodes=50"),
        ([("seed", 1)], {}, "item 1: x 'seed'"),
        (b"lab.csv", {}, "type bytes"),
        (None, {"settings": ["seed=1"]}, "settings must be a dict"),
        (None, {"on": {"Slot": print}}, "not an event type"),
        (None, {"on": print}, "maps event types"),
        (None, {"on": {beamcast.Slot: awaited}}, "no `async`"),
    ],
)
def test_an_unsupported_object_is_refused(scenario, keywords, words):
    with pytest.raises(beamcast.InputError, match=words):
        beamcast.simulate(scenario, **keywords)


def test_numpy_scalars_serve_as_numbers():
    plain = beamcast.simulate({"network": {"nodes": 6}}, router="d-mip", router_options={"beta": 2})
    for beta in (np.float64(2), np.float32(2), np.int64(2)):
        data = {"network": {"nodes": np.int64(6)}}
        assert beamcast.simulate(data, router="d-mip", router_options={"beta": beta}) == plain
