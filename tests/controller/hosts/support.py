import re

from tests.support import nodes_at, wait_for

LADDER = {"a": (0, 0), "b": (60, 0), "c": (120, 0), "d": (180, 0), "p": (60, 25), "q": (120, 25)}
"""With beams of 180 degrees it takes three hops from a to d, and either row will do."""
OPEN = {
    "node": nodes_at(**LADDER),
    "radio": {"min_beamwidth": 180, "margin_db": 1},
    "medium": {"mac": "csma"},
    "traffic": {"concurrent": 0},
}


def joined(process):
    """The flags that reach a run, once it has printed them."""
    found = wait_for(lambda: re.search(r"--broker (\S+) --run (\S+)", process.err), "the run's address")
    return {"broker": found[1], "run": found[2]}
