"""Keeps the History that routers are given.

It follows from the sessions and the batteries alone, so a controller that resumes a run arrives at the same one.
"""

from beamcast.controller.routing.interface import History, Network, SeenSession
from beamcast.controller.sessions import Session

REMEMBERED = 32
_GROWTH = 1.5


class Chronicle:
    """It renews the History when

    - a session starts with a source and group that it lacks, or takes the volume asked for to 1.5 times what it was;
    - a fault moves or drains a node, or one comes to be usable or unusable.
    """

    def __init__(self) -> None:
        self._history: History | None = None
        self._latest: list[Session] = []
        self._open: list[Session] = []
        self._groups: set[tuple[int, bytes]] = set()
        self._count, self._sent, self._drains = 0, 0.0, 0
        self._asked = self._asked_then = 0.0

    def history(self, network: Network, open_sessions: list[Session], drains: int) -> History:
        """`drains` counts the faults of that kind so far."""
        news = open_sessions != self._open and self._take_in(open_sessions)
        if news or self._history is None or drains != self._drains or _has_changed(self._history.network, network):
            listed = dict.fromkeys([*self._latest, *(s for s in self._open[:REMEMBERED] if not s.done)])
            seen = tuple(SeenSession(s.source, s.destinations, s.sent, max(s.volume - s.sent, 0.0)) for s in listed)
            self._history = History(network, seen, self._count, self._sent + sum(s.sent for s in self._open))
            self._groups, self._asked_then, self._drains = set(map(_group, listed)), self._asked, drains
        return self._history

    def _take_in(self, open_sessions: list[Session]) -> bool:
        """Whether there is news among them."""
        known, still_open = set(self._open), set(open_sessions)
        started = [session for session in open_sessions if session not in known]
        self._sent += sum(session.sent for session in self._open if session not in still_open)
        self._open, self._latest = list(open_sessions), [*self._latest, *started][-REMEMBERED:]
        self._count += len(started)
        self._asked += sum(session.volume for session in started)
        return self._asked >= _GROWTH * self._asked_then or not self._groups.issuperset(map(_group, started))


def _group(session: Session) -> tuple[int, bytes]:
    return session.source, session.destinations.tobytes()


def _has_changed(then: Network, now: Network) -> bool:
    return then.alive.tobytes() != now.alive.tobytes() or not (now.mobile or then.loss is now.loss)
