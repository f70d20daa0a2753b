"""plain_node.py takes part in a real run, beside beamcast's own broker, controller and host."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import beamcast

BEAMCAST = [sys.executable, "-m", "beamcast"]


def test_the_result_is_the_same_as_with_beamcasts_own_node(tmp_path):
    with ExitStack() as stack:

        def start(*command):
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path))
            stack.callback(process.terminate)
            return process

        url = start(*BEAMCAST, "broker", "--port", "0").stdout.readline().split()[-1]
        start(*BEAMCAST, "host", "--broker", url, "--nodes", "0,1,2,4,5")
        ours = start(sys.executable, Path(__file__).with_name("plain_node.py"), *url[7:].split(":"), "main", "3")
        controller = start(*BEAMCAST, "controller", "--broker", url, "--nodes", "6", "--json")
        result = json.loads(controller.communicate(timeout=120)[0])
        assert ours.wait(timeout=30) == 0
    assert result == beamcast.simulate(nodes=6).to_dict()
    assert result["nodes"][3]["energy"] < 200  # it did send
