"""What a node keeps about one session's tree, and the stages through which failing rounds go."""

import math
from dataclasses import dataclass, field

from beamcast import Aim, Timer

from .messages import Offer, Place, Report

WIDE_SEARCH = 2
"""After so many rounds in a row have failed, offers go all round at the highest level, in wide beams."""
NARROW_SEARCH = 3
"""After so many rounds in a row have failed, offers go all round at the highest level, in narrow beams."""


@dataclass
class Tree:
    """One node's part in one round of one session."""

    offer: Offer
    """The round's first offer that the node heard, or at the source the one that it made."""
    member: bool
    """Whether the node is a destination."""
    crowding: float
    """The factor by which the node's random waits are longer, as it has many neighbours or destinations."""
    parent: str | None = None
    link_price: float = math.inf
    """The price of bringing packets to the node through its parent."""
    rank: float = math.inf
    offer_timer: Timer | None = None
    """Ends the wait for a cheaper parent."""
    offer_due: float = math.inf
    """When the wait for a cheaper parent ends."""
    offered: bool = False
    """Whether the node has made its offer, and so keeps its parent."""
    offered_by: set[str] = field(default_factory=set)
    """The neighbours that have offered, and so have a parent."""
    children: dict[str, Report | None] = field(default_factory=dict)
    """Each child, with its report since the last poll."""
    reported_count: int | None = None
    """The number of destinations in the node's report since the last poll."""
    report_pending: bool = False
    retries: int = 0
    """How often a failed report has been sent again since the last poll."""
    reported_place: Place | None = None
    """The node's place as its parent knows it."""
    beams: list[Aim] = field(default_factory=list)
    """The beams that carry a packet to the children."""
    planned_price: float = math.inf
    """The price of the node's beams when the round set them."""
    round_credit: float = 0.0
    """The joules spent on packets since the round, less a multiple of what the round took."""

    def beam_joules(self) -> float:
        """The energy that sending one packet to all children takes."""
        return sum(beam.cost for beam in self.beams)
