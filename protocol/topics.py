"""Topics, below `beamcast/<run>/`. No node id ever goes into one."""

import re

from beamcast.errors import InputError

ROOT = "beamcast"
DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
DEFAULT_RUN = "main"

RUN = "run"
"""The topic of the retained Announce."""
LOGIN = "login"
"""The topic of the retained Login."""
RETAINED = (RUN, LOGIN)
CONTROL = "control"
"""The topic of messages to the controller."""
HOSTS = "hosts"
"""The topic of messages from the controller to everyone."""
AIR = "air"
CUSTOM = "custom"
STATE = "state"
PRIVATE = "to/"


def to(endpoint: str) -> str:
    """The private topic of the endpoint with this name."""
    return PRIVATE + endpoint


def prefix(run: str) -> str:
    return f"{ROOT}/{run}/"


def checked_run_name(run: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", run):
        raise InputError(f"run name {run!r}: use 1 to 64 letters, digits, '-' or '_'")
    return run
