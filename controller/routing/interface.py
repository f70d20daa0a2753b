"""What a router is given and what it returns.

A router is a function `route(network, request, *, option=default)`. It returns each node's parent
(-1 for the source and for nodes off the tree), or None where no tree exists. Nodes are numbers here.
A router that prepares before the run is a class instead: `Router(network, *, option=default)` is
made once, on the network at tick 0, and then called as `router(network, request)`.
With the attribute `per_session = True` its tree is kept for the whole session.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.geometry import ANGLE_TOLERANCE_DEG


@dataclass(frozen=True, eq=False)
class Network:
    """The network at the moment of a decision. Arrays are in node order, and read-only."""

    ids: tuple[str, ...]
    loss: Floats
    """`loss[u, v]`; infinite where there is no link, and from a node to itself."""
    bearing: Floats
    """`bearing[u, v]` in [0, 360); NaN where both have one x and y, and any beam that reaches covers."""
    energy: Floats
    initial_energy: Floats
    alive: Bools
    """The nodes that a tree may use: neither dry, switched off nor lost."""
    min_beamwidth: Floats
    max_beamwidth: Floats
    min_power: Floats
    processing_cost: Floats
    receive_cost: Floats
    rate: float = 10.0
    tick: int = 0
    seed: int = 0
    cache: dict[str, Any] = field(default_factory=dict)
    """For what a router derives from `loss` and `bearing`. It is emptied when nodes move."""

    def __len__(self) -> int:
        return len(self.ids)

    def power(self, node: int, children: Iterable[int]) -> float:
        """Energy per unit of data for one sector beam over these children; infinite if there is none."""
        targets = list(children)
        if not targets:
            return 0.0
        bearings = np.sort(self.bearing[node, targets])
        bearings = bearings[~np.isnan(bearings)]
        arc = 360.0 - np.diff(bearings, append=bearings[0] + 360.0).max() if len(bearings) else 0.0
        if arc > self.max_beamwidth[node] + ANGLE_TOLERANCE_DEG:
            return float("inf")
        width = max(arc, self.min_beamwidth[node])
        return float(max(width / 360.0 * self.loss[node, targets].max(), self.min_power[node]))


@dataclass(frozen=True, eq=False)
class Request:
    """What is to be routed now."""

    source: int
    destinations: Ints
    """In node order."""
    volume: float
    """The data that this tree is meant to carry: at most one tick's worth."""
    previous: Ints | None = None
    """The parents that carried this session's last slot, if it had one."""


@dataclass(frozen=True, eq=False)
class Tree:
    """Parents with remarks, for a router that has something to say. `route --json` shows the notes."""

    parents: Ints
    notes: Mapping[str, Any] = field(default_factory=dict)


Answer = Ints | Sequence[int] | Mapping[int, int] | Tree | None
"""A mapping goes from child to parent."""

Route = Callable[[Network, Request], Answer]
