"""A multicast tree that minds batteries and beams, built by the nodes themselves.

The source builds its session's tree in *rounds*. An `Offer` spreads from it. Each node waits the longer the more it
would cost to attach, takes the parent whose priced beams it adds least to, and then makes an offer of its own. So the
tree grows by the cheapest link first, and it has no loop, as a parent has always offered before its child. `Report`s
run back from the destinations and count them, and the source holds its packets until the count is whole.

Now and then a packet carries a `Poll`, and the tree counts itself again. The source starts a new round when a
destination is missing, or when a relay says that its beams have become dearer.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from beamcast import Aim, DuplicateFilter, Frame, NodeProtocol, Packet, Target, Timer

MOST_SESSIONS = 64
MOST_HELD = 64
ROUND_S = 0.9
"""How long the source waits for a whole count, beyond the random waits."""
LONGEST_BACKOFF_S = 64.0
PACE_S = 0.005
"""What a node waits before it offers, for each factor of e by which its rank lies above its parent's."""
STEEPNESS = 3.0
"""A rank is this norm of the prices along a path, so the dearest link counts most."""
DEARER = 1.5
"""A relay asks for a round when the price of its beams has risen by this factor."""
GUARD_DB, QUEUED_S = 0.05, 0.1
"""A beam allows for so much rounding, and for nodes that move while its frame waits."""
CHEAP = 2.5
"""A control frame is worth up to this many times what a packet's beam takes."""
OFFER_FRAMES, REPORT_FRAMES, PACKET_FRAMES = 100, 30, 4
"""The longest random wait before each, in the airtimes of a frame of 50 bytes."""
CROWD = 20
"""Among more nodes than this, those waits grow in proportion."""
MOST_RETRIES = 3
HEADROOM, AFTER_FAILURE = 2.0, 64.0
"""The ceiling is this many times the last tree's dearest link; or, if a round has failed, that round's ceiling."""
WIDE, NARROW = 2, 3
"""After so many rounds in a row have failed, offers go all round at the highest level: in wide, then narrow beams."""


class Place(NamedTuple):
    x: float
    y: float
    speed: float


@dataclass
class Offer:
    session: int
    round: int
    place: Place
    radiated_dbm: float
    """The level plus the beam's gain, from which a hearer works out the link's loss."""
    price: float
    """Of a joule of the sender's battery."""
    attach: float
    """The price of bringing packets to the sender. It is 0 once they come anyway."""
    rank: float
    ceiling: float
    """No node offers a link that is dearer than this."""
    packet_bytes: int
    children: list[tuple[float, float]]
    """The bearing and the loss of each, from which a hearer works out what it would add."""
    failures: int
    destinations: tuple[str, ...]
    """Only in a session's first round, and after one that failed."""

    def size(self) -> int:
        """On the air a type or a flag has 1 byte, a coordinate 4, and any other number or an id 2."""
        return 28 + 4 * len(self.children) + 2 * len(self.destinations)


@dataclass
class Report:
    """To the parent. The first of a round makes the sender its child."""

    session: int
    round: int
    destinations: int
    """How many are at or below the sender."""
    dearest: float
    """The price of the dearest link down to any of them."""
    wants_round: bool
    link: tuple[Place, float, float] | None
    """If the parent may not know them: the sender's place, its radiated dBm, and the loss that it sees."""

    def size(self) -> int:
        return 24 if self.link else 10


@dataclass
class Poll:
    place: Place | None

    def size(self) -> int:
        return 11 if self.place else 1


@dataclass
class Asymmetry:
    """To a child: the link loses this much more on the way up than down."""

    db: float

    def size(self) -> int:
        return 3


@dataclass
class Neighbour:
    place: Place
    heard_at: float
    distance: float
    loss_db: float
    """From it to this node, as measured at that distance."""
    asymmetry_db: float = 0.0


@dataclass
class Tree:
    """One node's part in one round of one session."""

    offer: Offer
    """The first that it heard, or at the source the one that it made."""
    member: bool
    crowding: float
    """The factor by which its waits are longer."""
    parent: str | None = None
    link_price: float = math.inf
    rank: float = math.inf
    waiting: Timer | None = None
    due: float = math.inf
    offered: bool = False
    earlier: set[str] = field(default_factory=set)
    """Neighbours that have offered, and so have a parent."""
    children: dict[str, Report | None] = field(default_factory=dict)
    """Each with its report since the last poll."""
    reported: int | None = None
    reporting: bool = False
    retries: int = 0
    told: Place | None = None
    beams: list[Aim] = field(default_factory=list)
    planned_price: float = math.inf
    """Of its beams, when the round set them."""
    saved_up: float = 0.0
    """The joules spent on packets since the round, less a multiple of what the round took."""


@dataclass
class Source:
    latest: Packet
    held: deque[Packet] = field(default_factory=lambda: deque(maxlen=MOST_HELD))
    deadline: Timer | None = None
    """While a round is under way."""
    failures: int = 0
    until_poll: int = 0
    counted_by: float = 0.0
    """When the latest count should be whole."""


class BeamTree(NodeProtocol):
    def __init__(self, exponent: float = 4.0, poll: int = 16, overhead: float = 0.05) -> None:
        if not (0.0 <= exponent <= 16.0 and poll >= 1 and 0.0 < overhead <= 1.0):
            raise ValueError("exponent is 0 to 16, poll is at least 1, and overhead is above 0 and at most 1")
        self.exponent, self.poll, self.overhead = exponent, poll, overhead
        self.neighbours: dict[str, Neighbour] = {}
        self.trees: dict[int, Tree] = {}
        self.sources: dict[int, Source] = {}
        self.duplicates = DuplicateFilter()
        self.ceiling = math.inf

    def on_start(self) -> None:
        self.capacity, self.place, self.placed_at = self.energy, Place(*self.position, 0.0), self.now
        radio = self.radio
        self.frame_s = radio.airtime(50)
        self.flat_price = radio.transmit_cost(50, radio.highest_dbm) < CHEAP * radio.aim([Target("", 0, 0)], 50).cost
        """The highest level costs little more than the lowest, so control frames go at that."""

    def on_frame(self, frame: Frame) -> None:
        message = frame.message
        if frame.packet:
            self.hear_packet(frame.sender, frame.packet, message)
        elif isinstance(message, Offer):
            self.hear_offer(frame, message)
        elif isinstance(message, Report):
            self.hear_report(frame, message)
        elif frame.sender in self.neighbours:
            self.neighbours[frame.sender].asymmetry_db = message.db

    # Prices and links

    def price(self) -> float:
        """Of a joule. It rises steeply as the battery empties, which turns the tree away from weak nodes."""
        return float((self.capacity / max(self.energy, 1e-4 * self.capacity)) ** self.exponent / self.capacity)

    def cost(self, targets: list[Target], size: int) -> float:
        """A beam that falls short of the radio's margin loses frames, so it counts as much dearer."""
        return sum(beam.cost * (1.0 + beam.short_db) ** 2 for beam in self.radio.beams_over(targets, size))

    def locate(self) -> Place:
        if (seconds := self.now - self.placed_at) > 0.0:
            position = self.position
            self.place, self.placed_at = Place(*position, math.dist(position, self.place[:2]) / seconds), self.now
        return self.place

    def measure(self, frame: Frame, place: Place, radiated_dbm: float) -> Neighbour:
        assert frame.rssi_dbm is not None
        known, distance = self.neighbours.get(frame.sender), math.dist(place[:2], self.locate()[:2])
        neighbour = Neighbour(place, self.now, distance, radiated_dbm - frame.rssi_dbm)
        neighbour.asymmetry_db = known.asymmetry_db if known else 0.0
        self.neighbours[frame.sender] = neighbour
        return neighbour

    def target(self, node: str) -> Target:
        """Anywhere that it can have moved to since it was heard. Loss grows at worst with distance to the fourth."""
        neighbour, (x, y, _) = self.neighbours[node], self.place
        east, north = neighbour.place.x - x, neighbour.place.y - y
        distance = math.hypot(east, north)
        drift = neighbour.place.speed * (self.now - neighbour.heard_at + QUEUED_S) + self.place.speed * QUEUED_S
        farther_db = 40.0 * math.log10(max((distance + drift) / max(neighbour.distance, 1.0), 1.0))
        spread = math.degrees(math.asin(drift / distance)) if drift < distance else 180.0 * (drift > 0.0)
        loss_db = neighbour.loss_db + neighbour.asymmetry_db + farther_db + GUARD_DB
        return Target(node, math.degrees(math.atan2(north, east)), loss_db, spread)

    def send(self, message: Any, beam: Aim, to: tuple[str, ...] | None, packet: Packet | None = None) -> None:
        size = (message.size() if message else 0) + (len(packet.payload) if packet else 0)
        self.transmit(
            message, packet=packet, to=to, orientation=beam.orientation, width=beam.width, dbm=beam.dbm, size=size
        )

    def jitter(self, frames: float) -> float:
        """Beams hide senders from each other, so only chance keeps their frames apart."""
        return self.random.uniform(0, frames * self.frame_s) if self.frame_s else 0.0

    def soon(self, frames: float, action: Callable[..., None], *arguments: Any) -> None:
        if self.frame_s:
            self.after(self.jitter(frames), action, *arguments)
        else:
            action(*arguments)

    # Offers

    def enter_round(self, offer: Offer) -> Tree:
        old = self.trees.pop(offer.session, None)
        if old and old.waiting:
            old.waiting.cancel()
        member = self.id in offer.destinations or bool(old and old.member)
        frames = 1 + 2 * len(offer.destinations) // self.radio.frame_bytes
        crowding = frames * max(len(offer.destinations), len(self.neighbours), CROWD) / CROWD
        tree = self.trees[offer.session] = Tree(offer, member, crowding)
        if len(self.trees) > MOST_SESSIONS:
            oldest = next(iter(self.trees))
            del self.trees[oldest]
            self.sources.pop(oldest, None)
        if offer.ceiling < math.inf:
            self.ceiling = offer.ceiling
        return tree

    def hear_offer(self, frame: Frame, offer: Offer) -> None:
        neighbour, tree = self.measure(frame, offer.place, offer.radiated_dbm), self.trees.get(offer.session)
        if tree is None or offer.round > tree.offer.round:
            tree = self.enter_round(offer)
        if offer.round < tree.offer.round:
            return
        tree.earlier.add(frame.sender)
        if tree.offered:
            return
        bearing = math.degrees(math.atan2(self.place.y - offer.place.y, self.place.x - offer.place.x))
        others, size = [Target("", *child) for child in offer.children], offer.packet_bytes
        added = self.cost([*others, Target(self.id, bearing, neighbour.loss_db)], size) - self.cost(others, size)
        price = offer.attach + offer.price * max(added, 0.0)
        if price < tree.link_price:
            tree.parent, tree.link_price = frame.sender, price
            tree.rank = (offer.rank**STEEPNESS + price**STEEPNESS) ** (1.0 / STEEPNESS)
            wait = PACE_S * math.log(max(tree.rank / offer.rank, 1.0)) + self.jitter(OFFER_FRAMES * tree.crowding)
            if self.now + wait < tree.due:
                if tree.waiting:
                    tree.waiting.cancel()
                tree.due, tree.waiting = self.now + wait, self.after(wait, self.settle, tree)

    def settle(self, tree: Tree) -> None:
        """The node keeps the parent that it has now."""
        tree.offered, tree.waiting = True, None
        if tree.member:
            self.report(tree)
        self.make_offer(tree, math.inf if tree.offer.failures >= WIDE else tree.offer.ceiling)

    def make_offer(self, tree: Tree, ceiling: float) -> None:
        """To the neighbours that have no parent yet and are not too dear; or all round, in a search."""
        radio, price, first, place = self.radio, self.price(), tree.offer, self.locate()
        size, on_tree = first.packet_bytes, tree.member or tree.children or tree.parent is None
        attach = 0.0 if on_tree else tree.link_price + price * radio.receive_cost(size)
        children = [self.target(child)[1:3] for child in tree.children]

        def offer(width: float, dbm: float) -> Offer:
            radiated = dbm + radio.gain_db(width)
            head = first.session, first.round, place, radiated, price, attach, tree.rank, first.ceiling, size
            made = Offer(*head, children, first.failures, first.destinations)
            if ceiling < math.inf:  # what a search takes, the next round will not
                tree.saved_up -= radio.transmit_cost(made.size(), dbm) / self.overhead
            return made

        if self.flat_price or ceiling == math.inf:
            width = radio.min_beamwidth if first.failures >= NARROW and ceiling == math.inf else radio.max_beamwidth
            made = offer(width, radio.highest_dbm)
            self.broadcast(made, width=width, size=made.size())
            return
        targets = (
            self.target(node) for node in self.neighbours if node not in tree.earlier and node not in tree.children
        )
        for beam in radio.beams_over([each for each in targets if price * self.cost([each], size) <= ceiling], size):
            self.send(offer(beam.width, beam.dbm), beam, None)

    # Reports

    def report(self, tree: Tree) -> None:
        """Once all children have. The wait lets several changes share one frame."""
        if all(tree.children.values()) and not tree.reporting:
            tree.reporting = True
            self.soon(REPORT_FRAMES * tree.crowding, self.send_report, tree)

    def send_report(self, tree: Tree) -> None:
        tree.reporting, first = False, tree.offer
        reports = [report for report in tree.children.values() if report]
        count = tree.member + sum(report.destinations for report in reports)
        if len(reports) < len(tree.children) or count == tree.reported or self.trees.get(first.session) is not tree:
            return
        tree.reported = count
        dearest = max(report.dearest for report in reports) if reports else 0.0
        dearer = self.price() * sum(beam.cost for beam in tree.beams) > DEARER * tree.planned_price
        wants_round = (dearer and tree.saved_up > 0.0) or any(report.wants_round for report in reports)
        if tree.parent is None:
            self.take_count(tree, count, dearest, wants_round)
            return
        place, link, radio = self.locate(), None, self.radio
        beam = radio.aim([self.target(tree.parent)], 1)
        if self.flat_price or (first.failures >= WIDE and tree.told is None):
            beam = beam._replace(dbm=radio.highest_dbm)  # against interference, and a link that is worse going up
        if place != tree.told:
            link = place, beam.dbm + radio.gain_db(beam.width), self.neighbours[tree.parent].loss_db
        tree.told = place
        self.send(
            Report(first.session, first.round, count, max(dearest, tree.link_price), wants_round, link), beam, beam.to
        )

    def on_sent(self, frame: Frame, outcome: str) -> None:
        if outcome != "sent" and isinstance(frame.message, Report):
            tree = self.trees.get(frame.message.session)
            if tree and tree.retries < MOST_RETRIES:
                tree.retries, tree.reported, tree.told = tree.retries + 1, None, None
                self.report(tree)

    def hear_report(self, frame: Frame, report: Report) -> None:
        tree, child = self.trees.get(report.session), frame.sender
        if tree is None or report.round != tree.offer.round or not (report.link or child in tree.children):
            return
        is_new, tree.children[child] = child not in tree.children, report
        if report.link:
            place, radiated_dbm, loss_down_db = report.link
            neighbour = self.measure(frame, place, radiated_dbm)
            if is_new:  # later, the child's figure is from another distance
                known_db, neighbour.asymmetry_db = neighbour.asymmetry_db, loss_down_db - neighbour.loss_db
                if abs(neighbour.asymmetry_db - known_db) > GUARD_DB:
                    self.send(Asymmetry(-neighbour.asymmetry_db), self.radio.aim([self.target(child)], 1), (child,))
            self.aim_at_children(tree)
        if is_new:
            tree.planned_price = self.price() * sum(beam.cost for beam in tree.beams)
            if len(tree.children) == 1:  # others may now join it for less
                ceiling = min(CHEAP * tree.planned_price, tree.offer.ceiling)
                self.soon(REPORT_FRAMES * tree.crowding, self.make_offer, tree, ceiling)
        self.report(tree)

    def aim_at_children(self, tree: Tree) -> None:
        self.locate()
        tree.beams = self.radio.beams_over(map(self.target, tree.children), tree.offer.packet_bytes)

    # Packets

    def hear_packet(self, sender: str, packet: Packet, poll: Poll | None) -> None:
        if not self.duplicates.is_new(packet):
            return
        self.deliver(packet)
        if (tree := self.trees.get(packet.session)) is None:
            return
        if poll and poll.place and (parent := self.neighbours.get(sender)):
            parent.place, parent.heard_at = poll.place, self.now
        if tree.children or poll:
            self.soon(PACKET_FRAMES * tree.crowding, self.forward, tree, packet, bool(poll))

    def forward(self, tree: Tree, packet: Packet, polls: bool) -> None:
        poll, before = None, self.place
        if polls:
            poll = Poll(self.place if self.locate() != before or before.speed else None)
            tree.children, tree.reported, tree.retries = dict.fromkeys(tree.children), None, 0
        if self.place != before or self.place.speed or any(self.neighbours[v].place.speed for v in tree.children):
            self.aim_at_children(tree)
        for beam in tree.beams:
            self.send(poll, beam, beam.to, packet)
            tree.saved_up += beam.cost
        if polls and not tree.children:
            self.report(tree)

    # The source

    def on_packet(self, packet: Packet) -> None:
        self.duplicates.is_new(packet)
        source, tree = self.sources.setdefault(packet.session, Source(packet)), self.trees.get(packet.session)
        source.latest = packet
        source.held.append(packet)
        if source.deadline:
            return
        if tree is None or (self.now >= source.counted_by and tree.reported != len(packet.destinations)):
            source.failures += tree is not None
            self.start_round(packet)
        else:
            self.release(packet.session)

    def start_round(self, packet: Packet) -> None:
        source, old = self.sources[packet.session], self.trees.get(packet.session)
        ceiling = (old.offer.ceiling if old and source.failures else self.ceiling) * (
            AFTER_FAILURE if source.failures else 1.0
        )
        size, price = len(packet.payload), self.price()
        rank = price * self.radio.receive_cost(max(size, 1)) + 1e-30
        named = packet.destinations if source.failures or not old else ()
        number = max(old.offer.round + 1 if old else 0, packet.id)
        head = packet.session, number, self.place, 0.0, price, 0.0, rank, ceiling, size
        tree = self.enter_round(Offer(*head, [], source.failures, named))
        tree.rank = rank
        source.deadline = self.after(self.patience(tree), self.give_up, packet)
        self.settle(tree)

    def patience(self, tree: Tree) -> float:
        return ROUND_S + 4 * OFFER_FRAMES * self.frame_s * tree.crowding

    def take_count(self, tree: Tree, count: int, dearest: float, wants_round: bool) -> None:
        source = self.sources.get(tree.offer.session)
        if source is None or count < len(source.latest.destinations):
            return
        source.failures, source.counted_by = 0, 0.0
        if source.deadline:
            source.deadline.cancel()
            source.deadline, source.until_poll = None, self.poll
            self.ceiling = HEADROOM * dearest
            self.soon(REPORT_FRAMES, self.release, tree.offer.session)
        elif wants_round:
            self.start_round(source.latest)

    def give_up(self, packet: Packet) -> None:
        if (source := self.sources.get(packet.session)) is None:
            return
        source.deadline = None
        if source.failures < NARROW:
            source.failures += 1
            self.start_round(packet)
        else:
            source.counted_by = self.now + min(2.0 ** min(source.failures - NARROW + 1, 16), LONGEST_BACKOFF_S)
            self.release(packet.session)

    def release(self, session: int) -> None:
        source = self.sources.get(session)
        while source and source.held and not source.deadline:
            source.until_poll -= 1
            polls = source.until_poll <= 0 and self.now >= source.counted_by and not source.failures
            if polls:
                source.until_poll, source.counted_by = self.poll, self.now + self.patience(self.trees[session])
            self.forward(self.trees[session], source.held.popleft(), polls)
