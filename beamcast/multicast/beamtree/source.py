"""What only a session's source does: it starts rounds and polls, and holds packets until the tree is whole."""

from collections import deque
from dataclasses import dataclass, field

from beamcast import Packet, Timer

from .forwarding import Forwarder
from .messages import Offer
from .parts import Part, Shared
from .rounds import Rounds
from .transmitter import BEFORE_OFFER, BEFORE_REPORT, BEFORE_RETRY, USUAL_BYTES
from .tree import NARROW_SEARCH, Tree

MOST_HELD = 64
ROUND_S = 0.9
"""How long the source waits for a whole count, beyond the random waits."""
ROUND_PERIODS = 200
"""What a MAC that sleeps adds to the wait for a round's count, in its periods."""
POLL_PERIODS = 80
"""What a MAC that sleeps adds to the wait for a poll's count, in its periods. A poll waits for no offers."""
SPACING_PERIODS = 6
"""Under a MAC that sleeps, held packets leave so many periods apart, or each would meet the relays of the last."""
SPACING_FRAMES = 8
"""In a crowd, held packets leave so many airtimes apart, times the crowding."""
LONGEST_BACKOFF_S = 64.0
SEARCH_SHARE = 0.1
"""A session's searches for a missing destination take about this share of the airtime that the law allows, at most."""
HEADROOM = 2.0
"""The ceiling on a link's price is this many times the last tree's dearest link."""
AFTER_FAILURE = 64.0
"""After a round has failed, the ceiling on a link's price is this many times that round's."""


@dataclass
class Session:
    """What a source keeps about one of its own sessions."""

    latest: Packet
    held: deque[Packet] = field(default_factory=lambda: deque(maxlen=MOST_HELD))
    round_timer: Timer | None = None
    """Ends the round that is under way. None between rounds."""
    failures: int = 0
    """How many rounds or polls in a row have missed a destination."""
    until_poll: int = 0
    """How many packets are left before the next poll."""
    count_due: float = 0.0
    """When the latest count should be whole."""
    spacing_timer: Timer | None = None
    """Releases the next of the held packets."""


class Source(Part):
    """Sends the packets of the sessions that start at one node."""

    def __init__(self, shared: Shared, rounds: Rounds, forwarder: Forwarder, packets_per_poll: int) -> None:
        super().__init__(shared)
        self._rounds = rounds
        self._forwarder = forwarder
        self._packets_per_poll = packets_per_poll
        self._sessions: dict[int, Session] = {}

    def send(self, packet: Packet) -> None:
        """Send a packet of the application's, or hold it until a round has built the tree."""
        self._forwarder.mark_seen(packet)
        session = self._sessions.setdefault(packet.session, Session(packet))
        session.latest = packet
        session.held.append(packet)
        if session.round_timer:
            return
        tree = self._trees.get(packet.session)
        if tree is None:
            self._start_round(packet)
        elif self._node.now >= session.count_due and tree.reported_count != len(packet.destinations):
            session.failures += 1
            self._start_round(packet)
        else:
            self._release_held(packet.session)

    def take_count(self, tree: Tree, count: int, dearest: float, wants_round: bool) -> None:
        """Act on a count of all destinations: end the round that is under way, or start one if a relay wants it."""
        session = self._sessions.get(tree.offer.session)
        if session is None or count < len(session.latest.destinations):
            return
        session.failures = 0
        session.count_due = 0.0
        if session.round_timer:
            session.round_timer.cancel()
            session.round_timer = None
            session.until_poll = self._packets_per_poll
            self._rounds.ceiling = HEADROOM * dearest
            self._transmitter.after_jitter(BEFORE_REPORT, 1.0, self._release_held, tree.offer.session)
        elif wants_round:
            self._start_round(session.latest)

    def forget(self, session_id: int) -> None:
        """Drop a session, if it is this node's, with its timers and the packets that it holds."""
        session = self._sessions.pop(session_id, None)
        if session is None:
            return
        for timer in (session.round_timer, session.spacing_timer):
            if timer:
                timer.cancel()

    def _start_round(self, packet: Packet) -> None:
        session = self._sessions[packet.session]
        old = self._trees.get(packet.session)
        ceiling = old.offer.ceiling if old and session.failures else self._rounds.ceiling
        if session.failures:
            ceiling *= AFTER_FAILURE
        next_round = old.offer.round + 1 if old else 0
        size = len(packet.payload)
        price = self._pricing.joule_price()
        rank = price * self._node.radio.receive_cost(max(size, 1), to_one=True) + 1e-30
        offer = Offer(
            session=packet.session,
            round=max(next_round, packet.id),
            place=self._neighbours.place,
            radiated_dbm=0.0,
            price=price,
            attach=0.0,
            rank=rank,
            ceiling=ceiling,
            packet_bytes=size,
            children=[],
            failures=session.failures,
            destinations=packet.destinations if session.failures or not old else (),
        )
        tree = self._rounds.enter(offer)
        tree.rank = rank
        wait = self._transmitter.jitter(BEFORE_RETRY, tree.crowding) if session.failures else 0.0
        timeout = wait + self._count_timeout(tree, ROUND_PERIODS)
        session.round_timer = self._node.after(timeout, self._round_timed_out, packet)
        if wait:
            tree.offer_timer = self._node.after(wait, self._rounds.settle, tree)
        else:
            self._rounds.settle(tree)

    def _count_timeout(self, tree: Tree, periods: int) -> float:
        """The seconds within which a round or a poll should have counted every destination."""
        awake_s = ROUND_S * self._timer_scale + 4 * BEFORE_OFFER.frames * self._transmitter.frame_s * tree.crowding
        return awake_s + periods * self._node.radio.mac_period * tree.crowding

    def _round_timed_out(self, packet: Packet) -> None:
        """Try a more thorough round. After the last kind, send on the tree as it is, and back off."""
        session = self._sessions[packet.session]
        session.round_timer = None
        if session.failures < NARROW_SEARCH:
            session.failures += 1
            self._start_round(packet)
        else:
            session.count_due = self._node.now + self._backoff(session.failures)
            self._release_held(packet.session)

    def _backoff(self, failures: int) -> float:
        """The seconds between a search that has failed and the next, after so many failures in a row."""
        radio = self._node.radio
        doublings = min(failures - NARROW_SEARCH + 1, 16)
        backoff = min(2.0**doublings, LONGEST_BACKOFF_S) * self._timer_scale
        if radio.airtime_limit is None:
            return backoff
        sending_s, _ = radio.seconds_sending(USUAL_BYTES)
        search_s = sending_s * len(radio.sweep(self._transmitter.farthest_width))
        return max(backoff, search_s / (SEARCH_SHARE * radio.airtime_limit))

    def _spacing(self, tree: Tree) -> float:
        """The seconds between held packets, so that each does not meet the relays of the last."""
        frames = SPACING_FRAMES * tree.crowding if tree.is_crowded else 0.0
        return frames * self._transmitter.frame_s + SPACING_PERIODS * self._node.radio.mac_period

    def _release_held(self, session_id: int) -> None:
        """Forward the packets that are held, each with a poll if one is due, until a round starts.

        In a crowd or under a MAC that sleeps, only the oldest leaves now. The next follows after a while, or when the
        application sends another, so the backlog shrinks at any rate of traffic.
        """
        session = self._sessions.get(session_id)
        if session and session.spacing_timer:
            session.spacing_timer.cancel()
        while session and session.held and not session.round_timer:
            tree = self._trees[session_id]
            session.until_poll -= 1
            polls = session.until_poll <= 0 and self._node.now >= session.count_due and not session.failures
            if polls:
                session.until_poll = self._packets_per_poll
                session.count_due = self._node.now + self._count_timeout(tree, POLL_PERIODS)
            self._forwarder.forward(tree, session.held.popleft(), polls)
            spacing = self._spacing(tree)
            if spacing and session.held:
                session.spacing_timer = self._node.after(spacing, self._release_held, session_id)
                return
