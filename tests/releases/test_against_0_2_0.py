"""Release 0.2.0 itself, from the git history, beside today's code. `make test-releases` runs these."""

import ast
import json
import os
import subprocess
import sys
from functools import partial
from importlib import import_module

import pytest

import beamcast
from tests.releases.runs import RUNS, STEERED, events_of
from tests.releases.sources import unpack
from tests.support import DRIVERS, TOP, drive, wait_for

pytestmark = pytest.mark.releases


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The folder of the release's sources."""
    folder = tmp_path_factory.mktemp("release")
    if not unpack("0.2.0", folder):
        pytest.skip("the git history has no 0.2.0")
    return folder


@pytest.fixture(scope="module")
def as_released(release):
    """The environment of a process that imports the release."""
    return {"PYTHONPATH": str(release)}


@pytest.fixture(scope="module")
def recorded(as_released, tmp_path_factory):
    """The folder of the traces and the events that the release gives for every run."""
    folder = tmp_path_factory.mktemp("recorded")
    environment = os.environ | as_released | {"XDG_STATE_HOME": str(tmp_path_factory.mktemp("state"))}
    command = [sys.executable, "-P", TOP / "tests/releases/runs.py", folder]
    subprocess.run(command, env=environment, check=True, timeout=900)
    return folder


def as_far_as_in(old, new):
    """Today's plain data, without the fields that the release did not have."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: as_far_as_in(value, new[key]) for key, value in old.items() if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [as_far_as_in(*pair) for pair in zip(old, new, strict=True)]
    return new


ENERGIES = {"energy", "usage", "spent", "projected_seconds"}
CORRECTED = {
    "ideal-mpr": ENERGIES,  # that release charged a radio for each of several frames that overlap
    "ideal-flood": ENERGIES,
    "ideal-smf": ENERGIES,
    "ideal-beamtree": ENERGIES | {"data"},  # its messages carry prices
}
"""The fields that the release had wrong in some runs."""
IMPROVED = {"ideal-beamtree-moving"}  # in that release, nodes announced no courses
"""The runs whose protocol sends other frames than the release's did. They must deliver no less."""


def without(fields, data):
    if isinstance(data, dict):
        return {key: without(fields, value) for key, value in data.items() if key not in fields}
    return [without(fields, each) for each in data] if isinstance(data, list) else data


def assert_same_events(recorded, name, events):
    old = json.loads((recorded / f"{name}.json").read_text())
    if name in IMPROVED:
        assert events[-1]["result"]["packets"]["delivered"] >= old[-1]["result"]["packets"]["delivered"]
        return
    if name in CORRECTED:
        old = without(CORRECTED[name], old)
    for before, now in zip(old, events, strict=True):
        assert as_far_as_in(before, now) == before


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_the_same_events_to_the_last_bit(recorded, name, driver):
    assert_same_events(recorded, name, events_of(partial(drive, driver), RUNS[name]))


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("name", STEERED)
def test_the_trace_of_a_steered_run_repeats_it(recorded, name, driver):
    trace = recorded / f"{name}.jsonl"
    assert next(beamcast.Trace(trace).inputs(), None)
    assert_same_events(recorded, name, events_of(partial(drive, driver), trace))


@pytest.mark.parametrize("name", RUNS)
def test_a_trace_repeats_and_replays(recorded, name, cli):
    trace = recorded / f"{name}.jsonl"
    assert_same_events(recorded, name, events_of(beamcast.simulate, trace))
    replayed = cli("replay", trace, "--speed", 0)
    assert replayed.status == 0, replayed.err
    assert beamcast.Trace(trace).result().ended.detail in " ".join(replayed.out.split())


@pytest.mark.parametrize("package", ["beamcast", "beamcast.testing"])
def test_every_public_name_is_there(release, package):
    stub = ast.parse((release / package.replace(".", "/") / "__init__.pyi").read_text())
    names = [alias.name for statement in stub.body for alias in statement.names]
    assert len(names) > 5
    assert [name for name in names if not hasattr(import_module(package), name)] == []


def test_its_examples_pass_unchanged(release, start):
    examples = release / "examples"
    pytest_alone = [
        sys.executable,
        "-P",
        "-m",
        "pytest",
        "-c",
        os.devnull,
        "--rootdir",
        examples,
        "-o",
        "asyncio_mode=auto",
    ]
    assert "10 passed" in start(examples, program=pytest_alone).finish().out


@pytest.mark.parametrize(
    "flags",
    [
        ["--router", "mlr-md"],
        ["--router", "d-mip", "--radio", "cc2420"],
        ["--router", "mlr-md", "--mac", "csma"],
        ["--router", "beamtree"],
    ],
    ids=" ".join,
)
def test_its_host_joins_a_run_beside_one_of_today(as_released, flags, mosquitto, start, cli):
    scenario = [*flags, "--nodes", 8, "--ticks", 5]
    broker = ["--broker", mosquitto.url]
    protocol = flags if "beamtree" in flags else []
    controller = start("controller", *scenario, *broker, "--out", "out", "--json")
    hosts = [
        start("host", "--part", "1/2", *broker, *protocol, env=as_released),
        start("host", "--part", "2/2", *broker, *protocol),
    ]
    assert json.loads(controller.finish().out) == cli("simulate", *scenario, "--json").json
    for host in hosts:
        host.finish()


@pytest.mark.parametrize(
    "flags",
    [["--mac", "tsch"], ["--mac", "csma", "--set", "radio.wake_uj=5"], ["--set", "radio.receive_beamwidth=30"]],
    ids=" ".join,
)
def test_its_host_is_refused_by_a_run_that_it_could_not_follow(as_released, flags, mosquitto, start):
    broker = ["--broker", mosquitto.url]
    controller = start("controller", *flags, "--nodes", 3, "--ticks", 1, *broker)
    assert "later than 0.2.0" in start("host", "--part", "1/1", *broker, env=as_released).finish(1).err
    start("host", "--part", "1/1", *broker).finish()
    controller.finish()


def test_its_host_and_a_later_one_do_not_mix_in_a_beamtree_run_in_which_nodes_move(as_released, mosquitto, start):
    flags = ["--router", "beamtree", "--broker", mosquitto.url]
    start("controller", *flags, "--nodes", 8, "--ticks", 5, "--set", "mobility.model=random-waypoint")
    hosts = start("host", "--part", "1/2", *flags, env=as_released), start("host", "--part", "2/2", *flags)
    second = wait_for(lambda: next((host for host in hosts if host.poll() is not None), None), "a refusal")
    assert "upgrade the old hosts" in second.finish(1).err
