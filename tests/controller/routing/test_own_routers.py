"""Users' routers: how they are named, and what they are told when they are wrong."""

import pytest

import beamcast
from tests.support import CASES, nodes_at

CHAIN = """
from helper import links

def chain(network, request, *, backward=False):
    print("noise")
    return links([request.source, *request.destinations[:: -1 if backward else 1]])
"""
HELPER = "def links(nodes):\n    return dict(zip(nodes[1:], nodes))\n"
SQUARE = {
    "node": nodes_at(s=(0, 0), a=(1, 0), b=(-1, 0), dry=(0, 1, 0), idle=(0, -1)),
    "radio": {"max_beamwidth": 90},
    "request": [{"source": "s", "destinations": ["a", "b"], "start": 4}],
}


@pytest.fixture
def chain(tmp_path):
    (tmp_path / "mine.py").write_text(CHAIN)
    (tmp_path / "helper.py").write_text(HELPER)
    return "mine.py:chain"


def test_a_file_works_in_every_command_with_its_options(cli, chain):
    arguments = ("--router", chain, "--nodes", 6, "--json")
    result = cli("simulate", *arguments).json
    assert result["router"] == chain
    assert cli("run", *arguments).json == result
    assert cli("simulate", *arguments, "--option", "backward=true").json["nodes"] != result["nodes"]
    runs = cli("study", "paper", "--routers", f"mpr,{chain}", "--sizes", 6, "--topologies", 1, "--json").json["runs"]
    assert runs[1]["lifetime"] == result["lifetime"]


def test_an_option_of_one_router_is_no_error_for_its_rivals(cli, chain):
    flags = ("--option", "backward=true", "--json")
    raced = cli("simulate", "--nodes", 6, "--router", f"mpr,{chain}", *flags).json["results"]
    runs = cli("study", "paper", "--sizes", 6, "--topologies", 1, "--routers", f"mpr,{chain}", *flags).json["runs"]
    assert [run["lifetime"] for run in runs] == [result["lifetime"] for result in raced]
    assert raced[1] == cli("simulate", "--nodes", 6, "--router", chain, *flags).json


def test_an_entry_point_may_be_named_in_a_scenario(cli, chain, tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[beamcast.routers]\nMy-Chain = mine:chain\n")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "s.toml").write_text('router = "my-chain"\nticks = 2\n')
    assert cli("simulate", "s.toml", "--json").json["router"] == "my-chain"
    assert cli("compose", "s.toml", "--out", "stack").status == 0
    assert (tmp_path / "stack/docker-compose.beamcast/input/mine.py").read_text() == CHAIN


@pytest.mark.parametrize("text", ['router = "trap.py:go"', 'router = "trap:go"', '[study]\nrouters = ["trap.py:go"]'])
def test_a_file_alone_never_runs_code(cli, tmp_path, text):
    (tmp_path / "trap.py").write_text("open('sprung', 'w').close()\ndef go(network, request): pass\n")
    (tmp_path / "s.toml").write_text(text)
    cli("study" if "study" in text else "simulate", "s.toml").refused("s.toml", "cannot make beamcast run code")
    assert not (tmp_path / "sprung").exists()


def test_nor_does_a_trace(cli, chain):
    assert cli("simulate", "--router", chain, "--ticks", 1, "--trace", "t.jsonl").status == 0
    cli("simulate", "t.jsonl").refused("cannot make beamcast run code")


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ({1: 2, 2: 1}, "there is a cycle: 'a' -> 'b' -> 'a'"),
        ({1: 0}, "destination 'b' is missed"),
        ({1: 0, 2: 0}, "the beam of 's' is too wide: 180.0 degrees"),
        ({1: 0, 3: 1, 2: 3}, "relay 'dry' is dry"),
        ({1: 0, 2: 4}, "'b' hangs from 'idle', which is not joined to the source"),
        ({1: 0, 2: 1, 0: 2}, "the source 's' has a parent"),
        ({1: 0, 2: 9}, "9 is not a node's number"),
        ({"a": "s"}, "a is not a node's number"),
        ([-1, 0], "2 parents stand for 5 nodes"),
        ("tree", "a str stands where"),
    ],
)
def test_a_wrong_tree_is_named_with_its_router_and_tick(answer, fault):
    def wrong(network, request):
        return answer

    with pytest.raises(beamcast.RouterError) as error:
        beamcast.simulate(SQUARE, router=wrong)
    assert "router wrong returned, at tick 4" in str(error.value)
    assert fault in str(error.value)


def test_a_crash_names_the_users_line(cli, tmp_path):
    (tmp_path / "bad.py").write_text("def go(network, request):\n    network.energy[0] = 1\n")
    cli("run", "--router", "bad.py:go").refused("bad.py:go failed at tick 0", "read-only", "bad.py, line 2")
    cli("run", "--router", "bad.py:og").refused("has no 'og'")
    cli("run", "--router", "none.py:go").refused("there is no file")


def test_options_are_checked(cli):
    cli("simulate", "--router", "d-mip", "--option", "bta=2").refused("no option 'bta'", "did you mean 'beta'")
    cli("simulate", "--router", "d-mip", "--option", "beta=high").refused("'beta'", "'high'")
    assert (
        "has no option 'beta', so it is ignored" in cli("simulate", CASES / "part-tick.toml", "--option", "beta=2").err
    )


def test_a_class_is_made_once_a_run():
    class Star:
        made = 0

        def __init__(self, network):
            Star.made += 1

        def __call__(self, network, request):
            return dict.fromkeys(request.destinations, request.source)

    assert beamcast.simulate(CASES / "seam.toml", router=Star, ticks=5).lifetime == 5
    assert Star.made == 1


def test_a_forgotten_return_is_told_from_a_network_with_no_tree(cli, tmp_path):
    (tmp_path / "lazy.py").write_text("def go(network, request):\n    tree = {}\n")
    (tmp_path / "links").write_text("b a 1\n")
    for command in ("simulate", "route"):
        flags = (command, CASES / "relay.toml", "--router", "lazy.py:go")
        assert "check that it has a `return`" in cli(*flags).out
        assert "`return`" not in cli(*flags, "--set", "network.links=links").out
