"""Makes a node's offers, and chooses the beams in which they go."""

import math

from beamcast import Target

from .messages import Offer
from .parts import Part, Shared
from .tree import NARROW_SEARCH, Tree

NEAR_CEILING = 16.0
"""Where nodes move, the ceiling is this many times higher for a relative neighbour, who may have no other way in."""
FAR_CEILING = 0.25
"""Where nodes move, the ceiling is multiplied by this for any other node, as a nearer one can offer to it."""


class OfferSender(Part):
    """Offers one node as a parent to its neighbours."""

    def __init__(self, shared: Shared, overhead: float) -> None:
        super().__init__(shared)
        self._overhead = overhead

    def send(self, tree: Tree, ceiling: float) -> None:
        """Offer to the neighbours that have no parent yet and whose links cost at most `ceiling`.

        An infinite ceiling makes it a search, which goes all round. So does any offer if the radio's price is flat.
        """
        radio = self._node.radio
        first = tree.offer
        price = self._pricing.joule_price()
        place = self._neighbours.locate()
        is_search = ceiling == math.inf
        on_tree = tree.member or tree.children or tree.parent is None
        attach = 0.0 if on_tree else tree.link_price + price * radio.receive_cost(first.packet_bytes, to_one=True)
        children = [(child.bearing, child.loss_db) for child in map(self._neighbours.target, tree.children)]

        def charged_offer(width: float, dbm: float, *, to_one: bool = False) -> Offer:
            """The offer for one beam, whose cost is taken from the tree's credit."""
            offer = Offer(
                session=first.session,
                round=first.round,
                place=place,
                radiated_dbm=self._transmitter.radiated_dbm(dbm, width),
                price=price,
                attach=attach,
                rank=tree.rank,
                ceiling=first.ceiling,
                packet_bytes=first.packet_bytes,
                children=children,
                failures=first.failures,
                destinations=first.destinations,
            )
            if ceiling < math.inf:  # what a search takes, the next round will not
                joules = radio.transmit_cost(offer.size(), dbm, to_one=to_one, width=width)
                tree.round_credit -= joules / self._overhead
            return offer

        if is_search or self._pricing.is_flat:
            is_narrow = is_search and first.failures >= NARROW_SEARCH
            width = self._transmitter.farthest_width if is_narrow else radio.max_beamwidth
            offer = charged_offer(width, radio.highest_dbm)
            self._node.broadcast(offer, width=width, size=offer.size())
        else:
            for beam in radio.beams_over(self._affordable_targets(tree, price, ceiling), first.packet_bytes):
                to_one = len(beam.to) == 1 and self._pricing.is_cheaper_to_one
                offer = charged_offer(beam.width, beam.dbm, to_one=to_one)
                self._transmitter.send(offer, beam, beam.to if to_one else None)

    def _affordable_targets(self, tree: Tree, price: float, ceiling: float) -> list[Target]:
        """The neighbours that have no parent yet and whose links cost at most `ceiling`, at this price for a joule."""
        targets = []
        for neighbour, limit in self._ceilings(tree, ceiling).items():
            if neighbour in tree.offered_by or neighbour in tree.children:
                continue
            target = self._neighbours.target(neighbour)
            if price * self._pricing.joules_to_reach([target], tree.offer.packet_bytes) <= limit:
                targets.append(target)
        return targets

    def _ceilings(self, tree: Tree, ceiling: float) -> dict[str, float]:
        """The most that the link to each neighbour may cost.

        Where nodes move, the last tree says little about which links the next one needs. So a node's first offer
        favours its relative neighbours, as links to those join all nodes.
        """
        neighbours = self._neighbours
        if not neighbours.courses:
            return dict.fromkeys(neighbours.known, ceiling)
        if tree.children:
            return dict.fromkeys(neighbours.positions(), ceiling)
        far = dict.fromkeys(neighbours.positions(), ceiling if tree.offer.failures else FAR_CEILING * ceiling)
        return far | dict.fromkeys(neighbours.relative_neighbours(), NEAR_CEILING * ceiling)
