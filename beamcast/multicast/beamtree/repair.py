"""Moves a node to another parent when its link grows dear or is about to break, without a round."""

from collections.abc import Mapping

from beamcast import NodeProtocol

from .neighbours import NeighbourTable
from .prices import Pricing
from .reports import Reporter
from .tree import Tree

CHEAPER = 2.0
"""A node changes to a parent that is cheaper by this factor."""


class Repairer:
    """Watches the links from one node to its parents, while nodes move."""

    def __init__(
        self,
        node: NodeProtocol,
        trees: Mapping[int, Tree],
        neighbours: NeighbourTable,
        pricing: Pricing,
        reporter: Reporter,
    ) -> None:
        self._node = node
        self._trees = trees
        self._neighbours = neighbours
        self._pricing = pricing
        self._reporter = reporter

    def check_links(self) -> None:
        """Change the parent in each tree in which another has become much cheaper."""
        for tree in self._trees.values():
            if tree.is_in_use(self._node.now) and tree.reported_count and len(tree.candidates) > 1:
                self._check_link(tree)

    def _check_link(self, tree: Tree) -> None:
        assert tree.parent is not None
        self._neighbours.locate()
        prices = {
            node: candidate.attach + self._link_price(tree, node)
            for node, candidate in tree.candidates.items()
            if node != tree.parent and self._neighbours.course_of(node)
        }
        best = min(prices, key=prices.__getitem__, default=None)
        if best is not None and CHEAPER * prices[best] < self._link_price(tree, tree.parent):
            tree.link_price = prices[best]
            self._reporter.change_parent(tree, best)

    def _link_price(self, tree: Tree, candidate: str) -> float:
        """The price of a beam from a possible parent to this node. It rises steeply beyond the radio's reach."""
        joules = self._pricing.joules_to_reach([self._neighbours.target(candidate)], tree.offer.packet_bytes)
        return tree.candidates[candidate].price * joules
