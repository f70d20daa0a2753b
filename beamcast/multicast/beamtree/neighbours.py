"""Where a node and its neighbours are, what their links lose, and how to aim at them."""

import math
from dataclasses import dataclass

from beamcast import Aim, Frame, NodeProtocol, Target

from .messages import Asymmetry, Place
from .tree import Tree

GUARD_DB = 0.05
"""A beam allows for this much rounding."""
QUEUED_S = 0.1
"""A beam allows for nodes that move for this long while its frame waits."""
QUEUED_PERIODS = 4
"""What a MAC that sleeps adds to `QUEUED_S`, in its periods."""


@dataclass
class Neighbour:
    """What a node knows of another that it has heard."""

    place: Place
    heard_at: float
    distance: float
    """How far away the neighbour was when its link was measured."""
    loss_db: float
    """The measured loss from the neighbour to this node."""
    asymmetry_db: float = 0.0
    """How much more the link loses from this node to the neighbour."""


class NeighbourTable:
    """A node's own place, and the links that it has measured."""

    def __init__(self, node: NodeProtocol) -> None:
        self._node = node
        self._located_at = 0.0
        self.place = Place(0.0, 0.0, 0.0)
        """The node's own place, when it last looked."""
        self.known: dict[str, Neighbour] = {}

    def start(self) -> None:
        """Note where the node is switched on."""
        self.place = Place(*self._node.position, 0.0)
        self._located_at = self._node.now

    def locate(self) -> Place:
        """Bring the node's own place and speed up to date, and return them."""
        now = self._node.now
        seconds = now - self._located_at
        if seconds > 0.0:
            position = self._node.position
            speed = math.dist(position, self.place[:2]) / seconds
            self.place = Place(*position, speed)
            self._located_at = now
        return self.place

    def measure(self, frame: Frame, place: Place, radiated_dbm: float) -> Neighbour:
        """Record the link from a frame's sender, which has stated its place and its power."""
        assert frame.rssi_dbm is not None
        distance = math.dist(place[:2], self.locate()[:2])
        neighbour = Neighbour(place, self._node.now, distance, radiated_dbm - frame.rssi_dbm)
        earlier = self.known.get(frame.sender)
        if earlier:
            neighbour.asymmetry_db = earlier.asymmetry_db
        self.known[frame.sender] = neighbour
        return neighbour

    def hear_place(self, sender: str, place: Place) -> None:
        """Record that a known neighbour has moved."""
        neighbour = self.known.get(sender)
        if neighbour:
            neighbour.place = place
            neighbour.heard_at = self._node.now

    def hear_asymmetry(self, sender: str, asymmetry: Asymmetry) -> None:
        if sender in self.known:
            self.known[sender].asymmetry_db = asymmetry.db

    def target(self, node: str) -> Target:
        """A target that covers any place to which a neighbour can have moved since it was heard."""
        neighbour = self.known[node]
        own = self.place
        east = neighbour.place.x - own.x
        north = neighbour.place.y - own.y
        distance = math.hypot(east, north)
        age_s = self._node.now - neighbour.heard_at
        queued_s = QUEUED_S + QUEUED_PERIODS * self._node.radio.mac_period
        drift = neighbour.place.speed * (age_s + queued_s) + own.speed * queued_s
        if drift < distance:
            spread = math.degrees(math.asin(drift / distance))
        elif drift > 0.0:
            spread = 180.0
        else:
            spread = 0.0
        stretch = max((distance + drift) / max(neighbour.distance, 1.0), 1.0)
        farther_db = 40.0 * math.log10(stretch)  # loss grows at worst with distance to the fourth
        loss_db = neighbour.loss_db + neighbour.asymmetry_db + farther_db + GUARD_DB
        return Target(node, math.degrees(math.atan2(north, east)), loss_db, spread)

    def beam_to(self, node: str) -> Aim:
        """The beam for a control frame to one neighbour."""
        return self._node.radio.aim([self.target(node)], 1)

    def aim_at_children(self, tree: Tree) -> None:
        """Set a tree's beams for where the node and its children are."""
        self.locate()
        tree.beams = self._node.radio.beams_over(map(self.target, tree.children), tree.offer.packet_bytes)
