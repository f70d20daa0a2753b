"""The testing kit's own behaviour, where an expectation fails above all."""

import subprocess
import sys

import pytest

import beamcast
from beamcast import BeamAck, Data, Report, Send
from beamcast.testing import Match


def failure(check, *patterns):
    with pytest.raises(AssertionError) as error:
        check(*patterns)
    (marked,) = [line for line in str(error.value).splitlines() if line.startswith(">>")]
    return str(error.value), marked


def test_a_failed_expectation_shows_the_flow_with_the_first_difference(testbed):
    flow = testbed("a r b").tick().only(Send, Data)
    text, marked = failure(flow.expect_exactly, Send, Match(Data, "r"), Data)
    assert "ctrl    a       r       b" in text
    assert marked.startswith(">>   2 |       o------>|       |  Data slot=0")
    assert marked.endswith("<<< expected Data(node='r')")
    assert "the flow ends" in failure(flow.expect, Match(Data, "r"), Match(Data, "a"))[1]
    assert failure(flow.never, Match(Data, "r"))[1].startswith(">>   3")
    assert failure(flow.expect_exactly, Send, Data)[1].endswith("expected nothing more")


def test_until_fails_if_the_run_ends_first(testbed):
    assert "did not come" in failure(testbed("a b", volume=10).until, Match(Data, "b"))[0]


def test_a_misspelt_field_is_an_error_and_not_a_mismatch():
    with pytest.raises(TypeError, match="did you mean 'energy'"):
        Match(Report, enrgy=1)


def test_mermaid_keeps_ids_plain_and_marks_drops(testbed):
    net = testbed({"a;#": (0, 0), "b": (1, 0)})
    net.drop(Data)
    assert net.tick().only(Data).mermaid().splitlines() == [
        "sequenceDiagram",
        "    participant C as controller",
        "    participant N1 as a#59;#35;",
        "    participant N2 as b",
        "    N1-xN2: Data slot=0 volume=10 heard=[b] (dropped)",
        "    N1->>N2: Data slot=0 volume=10 heard=[b]",
    ]


def test_a_behaviour_that_crashes_is_named(testbed):
    class Broken(beamcast.Node):
        def on_receive(self, frame):
            raise KeyError("oops")

    with pytest.raises(beamcast.InputError, match=r"Broken of node 'b' failed on a Data: KeyError.*in_slots.py"):
        testbed("a b", behaviours={"b": Broken}).tick()


def test_own_message_types_are_checked():
    with pytest.raises(TypeError, match="built-in"):
        beamcast.message(type("Data", (beamcast.CustomMessage,), {}))
    with pytest.raises(TypeError, match="cannot hold"):
        beamcast.message(type("Odd", (beamcast.CustomMessage,), {"__annotations__": {"members": set[str]}}))


async def test_it_works_in_an_async_test(testbed):
    assert testbed("a b").tick().count(BeamAck) == 2


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("beamcast.testing.plugin", {"numpy", "rich", "aiomqtt", "pydantic"}),
        ("beamcast.cli.main", {"numba", "numpy", "pydantic"}),
        ("beamcast.cli.roles, beamcast.nodes.agent, beamcast.emulation.interfaces.bridge", {"numba"}),
    ],
)
def test_light_things_stay_light(module, heavy):
    command = [sys.executable, "-P", "-c", f"import sys, {module}; print(*sys.modules)"]
    assert not heavy & set(subprocess.check_output(command, text=True).split())


def test_a_mistyped_id_is_an_error_wherever_a_pattern_is_used(testbed):
    net = testbed("a r b")
    flow = net.tick()
    for use in (flow.never, flow.only(Data).never, flow.count, flow.expect, net.traffic.never, net.drop, net.until):
        for pattern in (Match(Data, "R"), Match(Data, children=["R"]), Match(Report, reached=("b", "R"))):
            with pytest.raises(beamcast.InputError, match="no node 'R'; did you mean 'r'"):
                use(pattern)


@pytest.mark.parametrize(
    ("kind", "values", "words"),
    [
        (Data, {"node": 1}, "text, such as '1'"),
        (Data, {"heard": [1]}, "text, such as '1'"),
        (Data, {"children": "r"}, "it is a list"),
        (Data, {"slot": "0"}, "it is a number"),
        (beamcast.BeamConfig, {"role": "Relay"}, "did you mean 'relay'"),
    ],
)
def test_a_value_that_no_message_can_have_is_an_error(kind, values, words):
    with pytest.raises(TypeError, match=words):
        Match(kind, **values)


def test_arguments_that_would_be_ignored_are_refused(testbed):
    for arguments, keywords in (
        (["a b"], {"scenario": {}}),
        ([], {"source": "3"}),
        (["a b"], {"behaviours": {1: beamcast.Node}}),
    ):
        with pytest.raises(beamcast.InputError):
            testbed(*arguments, **keywords)
