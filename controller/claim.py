"""Makes sure that only one controller uses a run's name."""

from beamcast.errors import RunError
from beamcast.protocol import topics
from beamcast.protocol.messages import Announce, Probe, Refuse
from beamcast.protocol.party import Every, Party

_LISTEN_S = 0.3
_LISTEN_IF_ANNOUNCED_S = 3.0


class Claim:
    """A starting controller probes and listens. One that holds the name refuses it.

    A retained Announce only makes it listen longer, since a broker can keep one past its controller.
    """

    def __init__(self, party: Party, announce: Announce, *, shared: bool) -> None:
        self.held = not shared
        self._party, self._announce = party, announce
        self._listen = _LISTEN_S
        self._displaced, self._mend = False, Every(1.0)

    def connected(self) -> None:
        if self.held:
            self._party.post(topics.RUN, self._announce)

    def wake(self) -> None:
        party = self._party
        if not self.held:
            self.held = self._displaced = party.now >= self._listen
            if not self.held:
                party.post(topics.CONTROL, Probe())
        if self.held and self._displaced and self._mend.due(party.now):
            self._displaced = False
            party.post(topics.RUN, self._announce)

    def saw_retained(self, *, ours: bool) -> None:
        self._listen, self._displaced = _LISTEN_IF_ANNOUNCED_S, not ours

    def probed_by(self, other: str) -> None:
        """Of two that start together, the lesser name stays."""
        if other != self._party.name and (self.held or self._party.name < other):
            refusal = Refuse("the run's name is in use on this broker; choose another with --run")
            self._party.post(topics.to(other), refusal)

    def refused(self, refusal: Refuse) -> None:
        if not self.held:
            raise RunError(refusal.reason)

    def release(self) -> None:
        if self.held:
            self._party.post(topics.RUN, None)
