import json
import os
import signal
from typing import NamedTuple

import pytest
from hypothesis import settings

from beamcast.cli.main import invoke
from beamcast.errors import RunError
from tests.mosquitto import Mosquitto
from tests.support import BEAMCAST, Process

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not strict JSON"))

    def refused(self, *words, status=2):
        """It failed with one message, which holds these words."""
        assert self.status == status, self.err
        (message,) = [line for line in self.err.splitlines() if line.startswith("beamcast: ")]
        assert all(word in message for word in words), message


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_works():
    """A shell starts its background jobs with Ctrl-C ignored, and the tests press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def own_state(tmp_path_factory, monkeypatch):
    """Each test sees only its own local runs."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        return Ran(invoke(list(map(str, arguments))), *capsys.readouterr())

    return run


@pytest.fixture
def start(tmp_path):
    """Starts beamcast, or another `program`, as a real process. What is left of it is killed after the test."""
    started = []

    def start(*arguments, program=BEAMCAST, **more):
        started.append(Process([*program, *arguments], tmp_path, **more))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def new_mosquitto(tmp_path):
    brokers = []

    def new(*lines):
        try:
            brokers.append(Mosquitto(tmp_path, *lines))
        except RunError:
            if os.environ.get("CI"):
                raise
            pytest.skip("Mosquitto is not installed")
        return brokers[-1]

    yield new
    for broker in brokers:
        broker.kill()


@pytest.fixture
def mosquitto(new_mosquitto):
    return new_mosquitto()
