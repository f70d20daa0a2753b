"""An in-process broker on virtual time. Every envelope still goes through the codec."""

import heapq
from collections.abc import Callable, Iterable
from itertools import count

from beamcast.protocol.endpoint import WAKE_EVERY_S, Endpoint, Publication

Interceptor = Callable[[Publication], Iterable[tuple[float, bytes]]]
"""What becomes of a publication: payloads, each with its delay in seconds."""


def deliver_at_once(publication: Publication) -> Iterable[tuple[float, bytes]]:
    return [(0.0, payload) for payload in publication.payloads()]


class MemoryBus:
    """Carries publications between the endpoints of one process.

    Deliveries are ordered by time and then by when they were sent. Time moves only when all is quiet.
    """

    def __init__(self, intercept: Interceptor = deliver_at_once) -> None:
        self.now = 0.0
        self.endpoints: list[Endpoint] = []
        self._intercept = intercept
        self._queue: list[tuple[float, int, str, bytes]] = []
        self._order = count()

    def attach(self, endpoint: Endpoint) -> None:
        self.endpoints.append(endpoint)
        endpoint.now = self.now
        endpoint.connected()
        self.collect(endpoint)

    def detach(self, endpoint: Endpoint, *, will: bool = True) -> None:
        """Remove an endpoint as if its connection broke. With `will`, its last will is published."""
        self.endpoints.remove(endpoint)
        if will and endpoint.will:
            self._publish(endpoint.will)

    def collect(self, endpoint: Endpoint) -> None:
        """Publish whatever the endpoint has posted."""
        for publication in endpoint.take_outgoing():
            self._publish(publication)

    def _publish(self, publication: Publication) -> None:
        for delay, payload in self._intercept(publication):
            self.inject(publication.topic, payload, delay)

    def inject(self, topic: str, payload: bytes, delay: float = 0.0) -> None:
        """Queue a payload for delivery, past the interceptor."""
        heapq.heappush(self._queue, (self.now + delay, next(self._order), topic, payload))

    @property
    def quiet(self) -> bool:
        """Whether nothing is due before time moves on."""
        return not self._queue or self._queue[0][0] > self.now

    def advance(self) -> None:
        """Make the next delivery or, with none due, let time pass and wake everyone."""
        if not self.quiet:
            _, _, topic, payload = heapq.heappop(self._queue)
            self.deliver(topic, payload)
            return
        self.now += WAKE_EVERY_S
        for endpoint in list(self.endpoints):
            endpoint.now = self.now
            endpoint.wake()
            self.collect(endpoint)

    def deliver(self, topic: str, payload: bytes) -> None:
        for endpoint in list(self.endpoints):
            if topic in endpoint.subscriptions:
                endpoint.receive(topic, payload)
                self.collect(endpoint)
