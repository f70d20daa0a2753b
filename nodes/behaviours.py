"""Reads `--behaviour [ID,ID=]FILE.py:CLASS`."""

from collections.abc import Mapping, Sequence

from beamcast.errors import InputError
from beamcast.nodes.host import EVERY_NODE, Behaviours
from beamcast.nodes.node import Node
from beamcast.usercode import load_named


def parse_behaviours(flags: Sequence[str]) -> dict[str, str]:
    """From each node's id to the name of its class. No code is run."""
    chosen: dict[str, str] = {}
    for flag in flags:
        ids, _, name = flag.rpartition("=")
        chosen |= dict.fromkeys(ids.split(",") if ids else [EVERY_NODE], name)
    return chosen


def load_behaviours(chosen: Mapping[str, str | type[Node]]) -> Behaviours:
    loaded = {}
    for node, name in chosen.items():
        loaded[node] = load_named(name, "behaviour") if isinstance(name, str) else name
        if not (isinstance(loaded[node], type) and issubclass(loaded[node], Node)):
            raise InputError(f"behaviour {name!r} is not a subclass of beamcast.Node")
    return loaded
