"""What the parts of one node's protocol share."""

from typing import NamedTuple

from beamcast import NodeProtocol

from .neighbours import NeighbourTable
from .prices import Pricing
from .transmitter import Transmitter
from .tree import Tree


class Shared(NamedTuple):
    """One node's state and services."""

    node: NodeProtocol
    trees: dict[int, Tree]
    """By session, the least recently built first."""
    neighbours: NeighbourTable
    pricing: Pricing
    transmitter: Transmitter


class Part:
    """The base of the classes that each do one job of the protocol."""

    def __init__(self, shared: Shared) -> None:
        self._node = shared.node
        self._timer_scale = shared.node.radio.timer_scale
        self._trees = shared.trees
        self._neighbours = shared.neighbours
        self._pricing = shared.pricing
        self._transmitter = shared.transmitter
