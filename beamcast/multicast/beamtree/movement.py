"""What the protocol does where nodes move.

A node that moves announces its course, and says no more for as long as it keeps to it (dead reckoning). When its link
grows dear or is about to break, it changes to another parent without a round.
"""

import math
from collections.abc import Callable

from .messages import Course
from .neighbours import COURSE_LIFETIME_S, WATCH_S
from .parts import Part, Shared
from .reports import Reporter
from .transmitter import BEFORE_OFFER
from .tree import Tree

SAMPLE_S = 0.05
"""A node measures its velocity over this time."""
LEAST_TOLERANCE_M = 0.5
"""A node may always stray this far from its course."""
SHORT_COURSE_S = 20.0
"""A shorter course doubles a node's tolerance and a longer one halves it, so a winding path takes few messages."""
REFRESH_S = 0.9 * COURSE_LIFETIME_S
"""A node announces its course again after this time, before its neighbours forget it."""
IDLE_S = 600.0
"""A node that has had no offer or packet for this long stops watching its course."""
NEAREST_NODES = 24
"""A node passes a course on only if it belongs to one of so many nearest nodes."""
PARENT_CHANGE_FACTOR = 2.0
"""A node changes to a parent that is cheaper by this factor."""


class CourseKeeper(Part):
    """Announces one node's course, and passes on those of others. Where nothing moves, it sends nothing.

    It calls `on_watch` each time that it has found the node on its course.
    """

    def __init__(self, shared: Shared, on_watch: Callable[[], None]) -> None:
        super().__init__(shared)
        self._on_watch = on_watch
        self._watch_s = WATCH_S * self._timer_scale
        self._goes_all_round = self._pricing.is_flat or self._timer_scale > 1.0
        """Whether a course is one frame to all. On a slow radio, passing each on in beams would fill the air."""
        self._course: Course | None = None
        self._tolerance = LEAST_TOLERANCE_M
        self._is_watching = False
        self._active_at = -math.inf

    def note_traffic(self) -> None:
        """Note that a session is under way, and watch the node's course if it or another node moves."""
        self._active_at = self._node.now
        if self._neighbours.place.speed or self._neighbours.courses:
            self._start_watching()

    def announce_again(self) -> None:
        """Announce the course at the next check, as a search shows that some nodes have lost track of others."""
        self._course = None

    def hear_course(self, sender: str, course: Course) -> None:
        """Record a course that is news, and pass it on. A node at rest then announces its own, so that it is known."""
        if not self._neighbours.hear_course(course):
            return
        self._start_watching()
        if not self._goes_all_round and self._neighbours.is_among_nearest(course.origin, NEAREST_NODES):
            self._send(course, skip=(sender, course.origin))

    def _start_watching(self) -> None:
        if not self._is_watching:
            self._is_watching = True
            self._node.after(self._watch_s, self._watch)

    def _watch(self) -> None:
        """Check the node's place against its course, and take a new course if it has strayed."""
        now = self._node.now
        if now > self._active_at + IDLE_S * self._timer_scale:
            self._is_watching = False
            return
        position = self._node.position
        course = self._course
        if course:
            age_s = now - course.since
            is_fresh = age_s < REFRESH_S * self._timer_scale
            if is_fresh and math.dist(position, course.position_at(now)) <= course.tolerance:
                self._on_watch()
                self._node.after(self._watch_s, self._watch)
                return
            factor = 2.0 if age_s < SHORT_COURSE_S * self._timer_scale else 0.5
            self._tolerance = max(factor * course.tolerance, LEAST_TOLERANCE_M)
        self._node.after(SAMPLE_S, self._announce, position)

    def _announce(self, earlier: tuple[float, float]) -> None:
        """Announce the course that leads on from where the node was `SAMPLE_S` ago."""
        x, y = self._node.position
        if (x, y) == earlier and not (self._course or self._neighbours.courses):  # it was only put somewhere else
            self._is_watching = False
            return
        east = (x - earlier[0]) / SAMPLE_S
        north = (y - earlier[1]) / SAMPLE_S
        self._course = Course(self._node.id, self._node.now, x, y, east, north, self._tolerance)
        self._transmitter.after_jitter(BEFORE_OFFER, 1.0, self._send, self._course)
        self._node.after(self._watch_s, self._watch)

    def _send(self, course: Course, skip: tuple[str, ...] = ()) -> None:
        """Send a course all round if the radio is slow or its price is flat, and otherwise over the shortest links."""
        if self._goes_all_round:
            self._node.broadcast(course, size=course.size())
            return
        self._neighbours.locate()
        nodes = [node for node in self._neighbours.relative_neighbours() if node not in skip]
        if course.origin == self._node.id:  # a parent that missed a turn would lose packets, so it is told directly
            nodes += sorted(self._parents() - set(nodes))
        for beam in self._node.radio.beams_over(map(self._neighbours.target, nodes), course.size()):
            self._transmitter.send(course, beam, beam.to)

    def _parents(self) -> set[str]:
        """The node's parents in the trees that are in use."""
        in_use = (tree for tree in self._trees.values() if tree.is_in_use(self._node.now, self._timer_scale))
        return {tree.parent for tree in in_use if tree.parent}


class Repairer(Part):
    """Watches the links from one node to its parents, and changes a parent when another has become much cheaper."""

    def __init__(self, shared: Shared, reporter: Reporter) -> None:
        super().__init__(shared)
        self._reporter = reporter

    def check_links(self) -> None:
        """Change the parent in each tree in which another has become much cheaper."""
        for tree in self._trees.values():
            if tree.is_in_use(self._node.now, self._timer_scale) and tree.reported_count and len(tree.candidates) > 1:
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
        if best is not None and PARENT_CHANGE_FACTOR * prices[best] < self._link_price(tree, tree.parent):
            tree.link_price = prices[best]
            self._reporter.change_parent(tree, best)

    def _link_price(self, tree: Tree, candidate: str) -> float:
        """The price of a beam from a possible parent to this node. It rises steeply beyond the radio's reach."""
        joules = self._pricing.joules_to_reach([self._neighbours.target(candidate)], tree.offer.packet_bytes)
        return tree.candidates[candidate].price * joules
