"""Where a node and its neighbours are, what their links lose, and how to aim at them."""

import math
from dataclasses import dataclass

from beamcast import Aim, Frame, NodeProtocol, Target

from .messages import Asymmetry, Course, Place
from .tree import Tree

GUARD_DB = 0.05
"""A beam allows for this much rounding."""
QUEUED_S = 0.1
"""A beam allows for nodes that move for this long while its frame waits."""
QUEUED_PERIODS = 4
"""What a MAC that sleeps adds to `QUEUED_S`, in its periods."""
WATCH_S = 1.0
"""A node that moves checks so often that it is on its course."""
COURSE_LIFETIME_S = 600.0
"""A course that is older than this no longer counts."""
LATELY_S = 30.0
"""For so long after a moving node was heard, its place and its link's measurement count without a course."""
SIMILAR_LENGTH = 1.15
"""An older measurement of a link counts until the link's length has changed by this factor."""
STEEPEST_DB = 40.0
"""Loss grows at most by this much for a tenfold distance, which is with distance to the fourth."""
FLATTEST_DB = 20.0
"""Loss grows at least by this much for a tenfold distance, as it does in free space."""
BINS_PER_DECADE = 20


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

    def loss_within(self, distance: float) -> float:
        """The most that the link to the neighbour can lose, if it is no longer than this."""
        stretch = max(distance / max(self.distance, 1.0), 1.0)
        return self.loss_db + self.asymmetry_db + STEEPEST_DB * math.log10(stretch)


def extrapolated_loss(distance: float, measured_distance: float, measured_db: float) -> float:
    """The most that a link can lose at a distance, given what it lost at another."""
    decades = math.log10(max(distance, 1.0) / max(measured_distance, 1.0))
    return measured_db + decades * (STEEPEST_DB if decades > 0.0 else FLATTEST_DB)


class LossEstimator:
    """Estimates a link's loss from its length, by the worst loss that this node has measured at each distance."""

    def __init__(self) -> None:
        self._worst: dict[int, tuple[float, float]] = {}  # a distance and its loss, by bin

    def add(self, distance: float, loss_db: float) -> None:
        """Record a measured link."""
        key = _bin(distance)
        if key not in self._worst or loss_db > extrapolated_loss(distance, *self._worst[key]):
            self._worst[key] = (distance, loss_db)

    def estimate(self, distance: float) -> float:
        """The loss of a link of this length, from the measured one that is nearest in length. There must be one."""
        key = _bin(distance)
        nearest = min(self._worst, key=lambda other: abs(other - key))
        return extrapolated_loss(distance, *self._worst[nearest])


def _bin(distance: float) -> int:
    return round(BINS_PER_DECADE * math.log10(max(distance, 1.0)))


class NeighbourTable:
    """A node's own place, the links that it has measured, and the courses that it has been told."""

    def __init__(self, node: NodeProtocol) -> None:
        self._node = node
        self._timer_scale = node.radio.timer_scale
        self._located_at = node.now
        self.place = Place(*node.position, 0.0)
        """The node's own place, when it last looked."""
        self.known: dict[str, Neighbour] = {}
        self.courses: dict[str, Course] = {}
        """The latest course of each other node. It is empty where nothing moves."""
        self._loss_estimator = LossEstimator()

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
        self._loss_estimator.add(distance, neighbour.loss_db)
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

    def hear_course(self, course: Course) -> bool:
        """Record another node's course, and say whether it is news. It is of no use before any link is measured."""
        earlier = self.courses.get(course.origin)
        if course.origin == self._node.id or not self.known or (earlier and earlier.since >= course.since):
            return False
        self.courses[course.origin] = course
        return True

    def course_of(self, node: str) -> Course | None:
        """A node's course, unless it is too old or the node has since been heard elsewhere."""
        course = self.courses.get(node)
        if course is None or self._node.now > course.since + COURSE_LIFETIME_S * self._timer_scale:
            return None
        neighbour = self.known.get(node)
        if neighbour and neighbour.heard_at > course.since:
            strayed = math.dist(neighbour.place[:2], course.position_at(neighbour.heard_at))
            if strayed > self._slack(course):
                return None
        return course

    def positions(self) -> dict[str, tuple[float, float]]:
        """Where the other nodes should be, by their courses or else by where they were lately heard."""
        now = self._node.now
        positions = {
            node: (neighbour.place.x, neighbour.place.y)
            for node, neighbour in self.known.items()
            if not neighbour.place.speed or now < neighbour.heard_at + LATELY_S * self._timer_scale
        }
        for node in self.courses:
            course = self.course_of(node)
            if course:
                positions[node] = course.position_at(now)
        return positions

    def relative_neighbours(self) -> list[str]:
        """The nodes to which no third node is nearer from both ends. Such links are short, and join all nodes."""
        own = self.place[:2]
        by_distance = sorted((math.dist(own, position), node, position) for node, position in self.positions().items())
        return [
            node
            for number, (distance, node, position) in enumerate(by_distance)
            if all(math.dist(nearer, position) >= distance for _, _, nearer in by_distance[:number])
        ]

    def is_among_nearest(self, node: str, how_many: int) -> bool:
        """Whether a node is one of so many that should be nearest to this one."""
        own = self._node.position
        positions = self.positions()
        return node in sorted(positions, key=lambda each: math.dist(own, positions[each]))[:how_many]

    def target(self, node: str) -> Target:
        """A target that covers any place at which another node can be, by its course or since it was heard."""
        course = self.course_of(node)
        queued_s = self._queued_s()
        if course:
            x, y = course.position_at(self._node.now)
            drift = self._slack(course)
        else:
            neighbour = self.known[node]
            x, y = neighbour.place[:2]
            age_s = self._node.now - neighbour.heard_at
            drift = neighbour.place.speed * (age_s + queued_s)
        own = self.place
        drift += own.speed * queued_s
        east = x - own.x
        north = y - own.y
        distance = math.hypot(east, north)
        if drift < distance:
            spread = math.degrees(math.asin(drift / distance))
        elif drift > 0.0:
            spread = 180.0
        else:
            spread = 0.0
        farthest = distance + drift
        loss_db = self._loss_on_course(node, farthest) if course else self.known[node].loss_within(farthest)
        return Target(node, math.degrees(math.atan2(north, east)), loss_db + GUARD_DB, spread)

    def loss_from(self, node: str) -> float | None:
        """The measured loss from a neighbour, or None if nodes follow courses and the link's length has changed."""
        neighbour = self.known[node]
        course = self.course_of(node)
        if course:
            distance = math.dist(self.place[:2], course.position_at(self._node.now))
            if abs(extrapolated_loss(distance, neighbour.distance, 0.0)) > GUARD_DB:
                return None
        return neighbour.loss_db

    def beam_to(self, node: str) -> Aim:
        """The beam for a control frame to one neighbour."""
        return self._node.radio.aim([self.target(node)], 1)

    def aim_at_children(self, tree: Tree) -> None:
        """Set a tree's beams for where the node and its children are."""
        self.locate()
        tree.beams = self._node.radio.beams_over(map(self.target, tree.children), tree.offer.packet_bytes)

    def _queued_s(self) -> float:
        """How long a frame may wait for the MAC."""
        return QUEUED_S * self._timer_scale + QUEUED_PERIODS * self._node.radio.mac_period

    def _slack(self, course: Course) -> float:
        """How far from its course a node can be. At worst it has turned right round, and has yet to say so."""
        unannounced_s = WATCH_S * self._timer_scale + self._queued_s()
        return course.tolerance + 2.0 * math.hypot(course.east, course.north) * unannounced_s

    def _loss_on_course(self, node: str, distance: float) -> float:
        """The loss to a node at this distance, by its own link's measurement if that counts, or else by others."""
        neighbour = self.known.get(node)
        if neighbour is None:
            return self._loss_estimator.estimate(distance)
        loss_db = extrapolated_loss(distance, neighbour.distance, neighbour.loss_db)
        is_similar = distance / SIMILAR_LENGTH <= neighbour.distance <= distance * SIMILAR_LENGTH
        if not is_similar and self._node.now > neighbour.heard_at + LATELY_S * self._timer_scale:
            loss_db = min(loss_db, self._loss_estimator.estimate(distance))
        return loss_db + neighbour.asymmetry_db
