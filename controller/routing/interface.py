"""What a router is given and what it returns.

A router is a function `route(network, request, *, option=default)`. It returns each node's parent
(-1 for the source and for nodes off the tree), or None where no tree exists. Nodes are numbers here.
A router that prepares before the run is a class instead: `Router(network, *, option=default)` is
made once, on the network at tick 0, and then called as `router(network, request)`.
With the attribute `per_session = True` its tree is kept for the whole session.
With `splits_ticks = True` it may hand over to another tree within a tick.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from beamcast.phy.antenna import Antenna, reach_needed
from beamcast.phy.arrays import Bools, Floats, Ints
from beamcast.phy.geometry import ANGLE_TOLERANCE_DEG, sector_centres
from beamcast.phy.radio import Radio


@dataclass(frozen=True, eq=False)
class Network:
    """The network at the moment of a decision. Arrays are in node order, and read-only."""

    ids: tuple[str, ...]
    loss: Floats
    """`loss[u, v]`; infinite from a node to itself, and where there is no link or the sender is too weak for it."""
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
    radios: tuple[Radio, ...] = ()
    """Empty while every node has the paper's radio, which the arrays above describe in full."""
    idle_cost: Floats | None = None
    """With real radios: what each node spends while one packet is due, if it does nothing, less what it harvests."""
    patterns: Mapping[Antenna, Ints] = field(default_factory=dict)
    """The nodes of each shaped antenna."""
    mobile: bool = False
    """Its nodes move from tick to tick."""

    def __len__(self) -> int:
        return len(self.ids)

    def power(self, node: int, children: Iterable[int]) -> float:
        """Energy per unit of data for one beam over these children; infinite if the node can form none."""
        targets = list(children)
        if not targets:
            return 0.0
        loss, bearings = self.loss[node, targets], np.sort(self.aimed_bearing[node, targets])
        bearings = bearings[~np.isnan(bearings)]
        gaps = np.roll(np.diff(bearings, append=bearings[0] + 360.0), 1) if len(bearings) else np.array([360.0])
        arc, reach = 360.0 - gaps.max(), loss.max()
        width = self.beam_width(node, arc)
        if width > self.max_beamwidth[node] + ANGLE_TOLERANCE_DEG:
            return float("inf")
        if self.radios and (antenna := self.radios[node].antenna) != "sector" and len(bearings):
            reach = reach_needed(
                antenna, width, bearings[gaps.argmax()] + arc / 2, self.bearing[node, targets], loss
            ).max()
        return float(self.beam_power(node, width, reach))

    @property
    def aimed_bearing(self) -> Floats:
        """`bearing`, but for a switched-beam antenna the middle of the sector that holds each target."""
        if not any(radio.sectors for radio in self.radios):
            return self.bearing
        if "aimed bearing" not in self.cache:
            rows = (sector_centres(row, radio.sectors) for row, radio in zip(self.bearing, self.radios, strict=True))
            self.cache["aimed bearing"] = aimed = np.array(list(rows))
            aimed.flags.writeable = False
        return cast(Floats, self.cache["aimed bearing"])

    def beam_width(self, node: int, arc: Any) -> Any:
        """The width of the beam whose outermost aimed bearings are `arc` degrees apart. It takes an array too."""
        if self.radios and (sectors := self.radios[node].sectors):
            arc = (np.rint(arc * sectors / 360.0) + 1.0) * 360.0 / sectors
        return np.maximum(arc, self.min_beamwidth[node])

    def beam_power(self, node: int, width: Any, reach: Any) -> Floats:
        """The price of beams of these widths and reaches. It takes numbers or arrays."""
        if self.radios:
            return self.radios[node].powers(width, reach)
        return np.asarray(np.maximum(width / 360.0 * reach, self.min_power[node]))


class SeenSession(NamedTuple):
    source: int
    destinations: Ints
    sent: float
    pending: float
    """The data that it has yet to send."""


@dataclass(frozen=True, eq=False)
class History:
    """The traffic up to some moment. It stays the same object until much has changed, so a plan can rest on it."""

    network: Network
    """As it was at that moment."""
    sessions: tuple[SeenSession, ...]
    """The latest that had started, oldest first."""
    count: int
    """Of all sessions that had started."""
    sent: float
    """By all of them."""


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
    history: History | None = None
    """In a run."""
    divisible: bool = False
    """A `Tree` may carry only part of `volume`. That needs slots, and a router with `splits_ticks`."""


@dataclass(frozen=True, eq=False)
class Tree:
    """Parents with remarks, for a router that has something to say. `route --json` shows the notes."""

    parents: Ints
    notes: Mapping[str, Any] = field(default_factory=dict)
    volume: float = math.inf
    """Where the request is `divisible`: after this much data, the router is asked again."""


LEAST_SPLIT = 1e-3
"""The shortest slot that a router can ask for, in ticks."""

Answer = Ints | Sequence[int] | Mapping[int, int] | Tree | None
"""A mapping goes from child to parent."""

Route = Callable[[Network, Request], Answer]
