"""The protocol's messages.

On the air, a type or a flag has 1 byte, a coordinate or a time 4, and any other number or an id 2.
`Course` and `Leave` are sent only where nodes move, and older hosts do not know them.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Place(NamedTuple):
    """Where a node is, in metres, and how fast it moves, in metres a second."""

    x: float
    y: float
    speed: float


@dataclass
class Offer:
    """Invites its hearers to take the sender as their parent in one round of one session."""

    session: int
    round: int
    place: Place
    radiated_dbm: float
    """The level as the law allows it, plus the beam's gain, from which a hearer works out the link's loss."""
    price: float
    """The price of a joule of the sender's battery."""
    attach: float
    """The price of bringing packets to the sender. It is 0 once they come anyway."""
    rank: float
    """A norm of the prices of the links from the source to the sender."""
    ceiling: float
    """The highest price of a link over which a node makes an offer."""
    packet_bytes: int
    children: list[tuple[float, float]]
    """The bearing and the loss of each of the sender's children, from which a hearer works out what it would add."""
    failures: int
    """How many rounds in a row have failed before this one."""
    destinations: tuple[str, ...]
    """The session's destinations. They are named only in its first round, and after one that failed."""

    def size(self) -> int:
        """The message's bytes on the air."""
        return 28 + 4 * len(self.children) + 2 * len(self.destinations)


@dataclass
class Report:
    """Tells a parent how many destinations the sender leads to. The first of a round makes the sender its child."""

    session: int
    round: int
    destinations: int
    """How many destinations are at or below the sender."""
    dearest: float
    """The price of the dearest link down to any destination at or below the sender."""
    wants_round: bool
    """Whether the sender, or a relay below it, asks for a new round."""
    link: tuple[Place, float, float | None] | None
    """The sender's place, its radiated dBm and the loss that it sees. None if the parent knows them.

    The loss is None if the link's length has changed since the sender measured it.
    """

    def size(self) -> int:
        """The message's bytes on the air."""
        return 24 if self.link else 10


@dataclass
class Poll:
    """Travels with a packet, and asks the tree to count its destinations again."""

    place: Place | None
    """The sender's place, if it has moved."""

    def size(self) -> int:
        """The message's bytes on the air."""
        return 11 if self.place else 1


@dataclass
class Asymmetry:
    """Tells a child that its link to the sender loses `db` more on the way up than down."""

    db: float

    def size(self) -> int:
        """The message's bytes on the air."""
        return 3


@dataclass
class Course:
    """Says where a node was at one time, and that it goes on from there in a straight line until it says otherwise."""

    origin: str
    """The node whose course it is."""
    since: float
    """When the node was at `x` and `y`."""
    x: float
    y: float
    east: float
    """The node's velocity along x, in metres a second."""
    north: float
    """The node's velocity along y, in metres a second."""
    tolerance: float
    """How many metres the node may stray from this course before it announces another."""

    def position_at(self, seconds: float) -> tuple[float, float]:
        """Where the course leads at a time."""
        elapsed = seconds - self.since
        return self.x + self.east * elapsed, self.y + self.north * elapsed

    def size(self) -> int:
        """The message's bytes on the air."""
        return 21


@dataclass
class Leave:
    """Tells a parent that the sender is no longer its child."""

    session: int
    round: int

    def size(self) -> int:
        """The message's bytes on the air."""
        return 5


Message = Offer | Report | Poll | Asymmetry | Course | Leave
