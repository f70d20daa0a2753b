"""The memory link: an in-process broker on virtual time. Every packet still goes through the codec."""

import heapq
from collections.abc import Callable, Iterable
from itertools import count

from beamcast.protocol.party import WAKE_EVERY_S, Party, Publication

Interceptor = Callable[[Publication], Iterable[tuple[float, bytes]]]
"""What becomes of a publication: payloads, each with its delay in seconds."""


def deliver_at_once(publication: Publication) -> Iterable[tuple[float, bytes]]:
    return [(0.0, payload) for payload in publication.payloads()]


class MemoryBus:
    """Deliveries are ordered by time and then by when they were sent. Time moves only when all is quiet."""

    def __init__(self, intercept: Interceptor = deliver_at_once) -> None:
        self.now = 0.0
        self.parties: list[Party] = []
        self._intercept = intercept
        self._queue: list[tuple[float, int, str, bytes]] = []
        self._order = count()

    def attach(self, party: Party) -> None:
        self.parties.append(party)
        party.now = self.now
        party.connected()
        self.collect(party)

    def detach(self, party: Party, *, will: bool = True) -> None:
        """As if its connection broke."""
        self.parties.remove(party)
        if will and party.will:
            self._publish(party.will)

    def collect(self, party: Party) -> None:
        for publication in party.take_outgoing():
            self._publish(publication)

    def _publish(self, publication: Publication) -> None:
        for delay, payload in self._intercept(publication):
            self.inject(publication.topic, payload, delay)

    def inject(self, topic: str, payload: bytes, delay: float = 0.0) -> None:
        heapq.heappush(self._queue, (self.now + delay, next(self._order), topic, payload))

    @property
    def quiet(self) -> bool:
        """Nothing is due before time moves on."""
        return not self._queue or self._queue[0][0] > self.now

    def advance(self) -> None:
        """Make the next delivery or, with none due, let time pass and wake everyone."""
        if not self.quiet:
            self.deliver(*heapq.heappop(self._queue)[2:])
            return
        self.now += WAKE_EVERY_S
        for party in list(self.parties):
            party.now = self.now
            party.wake()
            self.collect(party)

    def deliver(self, topic: str, payload: bytes) -> None:
        for party in list(self.parties):
            if topic in party.subscriptions:
                party.receive(topic, payload)
                self.collect(party)
