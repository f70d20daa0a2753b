"""Release 0.1.0 itself, from the git history, beside today's code. `make test-releases` runs these."""

import json

import pytest

from tests.releases.sources import unpack

pytestmark = pytest.mark.releases


@pytest.fixture(scope="module")
def as_released(tmp_path_factory):
    """The environment of a process that imports the release."""
    folder = tmp_path_factory.mktemp("release")
    if not unpack("0.1.0", folder):
        pytest.skip("the git history has no 0.1.0")
    return {"PYTHONPATH": str(folder)}


@pytest.mark.parametrize(
    "flags",
    [[], ["--router", "d-mip", "--set", "radio.frame_loss=0.1", "--set", "mobility.model=random-waypoint"]],
    ids=" ".join,
)
def test_its_host_joins_a_run_beside_one_of_today(as_released, flags, mosquitto, start, cli):
    scenario = [*flags, "--nodes", 8, "--ticks", 5]
    broker = ["--broker", mosquitto.url]
    controller = start("controller", *scenario, *broker, "--out", "out", "--json")
    hosts = start("host", "--part", "1/2", *broker, env=as_released), start("host", "--part", "2/2", *broker)
    assert json.loads(controller.finish().out) == cli("simulate", *scenario, "--json").json
    for host in hosts:
        host.finish()


def test_its_host_is_refused_by_a_run_that_it_could_not_follow(as_released, mosquitto, start):
    broker = ["--broker", mosquitto.url]
    controller = start("controller", "--mac", "csma", "--nodes", 3, "--ticks", 1, *broker)
    assert "0.2.0 or later" in start("host", "--part", "1/1", *broker, env=as_released).finish(1).err
    start("host", "--part", "1/1", *broker).finish()
    controller.finish()
