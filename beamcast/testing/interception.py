"""Records what a testbed's nodes send, on the broker and on the air, and applies a test's fault rules to it."""

import asyncio
import secrets
import threading
from collections.abc import Coroutine, Iterable
from contextlib import AsyncExitStack
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeVar

from beamcast.controller.results.events import AirFrame, FrameSent
from beamcast.emulation.processes.broker import LocalBroker
from beamcast.errors import RunError
from beamcast.nodes.marshalling import MessageTypes
from beamcast.protocol import topics
from beamcast.protocol.address import Address
from beamcast.protocol.codec import Envelope, encode
from beamcast.protocol.endpoint import Endpoint, Publication
from beamcast.protocol.memory import MemoryBus
from beamcast.protocol.messages import Message, NodeMessage, endpoints
from beamcast.protocol.mqtt import Connection
from beamcast.protocol.packets import addressed
from beamcast.protocol.payloads import decode_message
from beamcast.testing.diagram import Entry, MacAck, MacControl, SeenFrame
from beamcast.testing.flow import Match
from beamcast.util.worker import new_loop

T = TypeVar("T")

_TIMEOUT_S = 20.0


@dataclass
class Rule:
    """A transport fault for the nth message that matches, counted from 1; or for every one, if `nth` is None."""

    fate: Literal["dropped", "doubled", "delayed", "corrupted"]
    match: Match
    nth: int | None
    seconds: float = 0.0
    changes: dict[str, Any] = field(default_factory=dict)
    seen: int = 0
    fired: int = 0
    """How many messages it has acted on."""

    def takes(self, message: object) -> bool:
        """Whether the rule acts on this message. A message that matches is counted."""
        if not self.match(message):
            return False
        self.seen += 1
        return self.nth in (None, self.seen)

    def apply(self, envelope: Envelope, payload: bytes) -> list[tuple[float, bytes, Message, str]]:
        """Act on a message. Returns, for each copy, its delay, its payload, and the message and the fate to record.

        Each copy's payload is an object of its own, which is how the wire tells them apart.
        """
        self.fired += 1
        (message,) = envelope.messages
        if self.fate == "doubled":
            return [(0.0, payload, message, ""), (0.0, bytes(bytearray(payload)), message, self.fate)]
        if self.changes:
            message = replace(message, **self.changes)
            altered = encode(envelope._replace(messages=(message,)), whole=True)[0]
            return [(0.0, altered, message, "altered")]
        if self.fate == "corrupted":
            payload = payload[: len(payload) // 2]
        return [(self.seconds, payload, message, self.fate)]


class Wire(MemoryBus):
    """An in-process bus that applies a test's rules, and records each message that it delivers."""

    def __init__(self, broker: str) -> None:
        super().__init__(self._apply_rules)
        self.rules: list[Rule] = []
        self.entries: list[Entry] = []
        self.node_of: dict[str, str] = {}
        """Each host's node, by the host's name."""
        self._in_flight: dict[int, tuple[str, Message, str]] = {}
        """The sender, the message and the fate of each payload under way, by the payload's `id`."""
        self._relay = None if broker == "memory" else _BrokerRelay(broker)

    def close(self) -> None:
        if self._relay:
            self._relay.close()

    def publish_as(self, sender: str, epoch: str, topic: str, message: Message) -> None:
        self._publish(Publication(topic, Envelope(epoch, sender, (message,))))

    def _apply_rules(self, publication: Publication) -> Iterable[tuple[float, bytes]]:
        envelope = publication.envelope
        *first_parts, payload = publication.payloads()
        if envelope is None:
            return [(0.0, payload)]
        taking = [rule for rule in self.rules if rule.takes(envelope.messages[0])]
        copies = taking[0].apply(envelope, payload) if taking else [(0.0, payload, envelope.messages[0], "")]
        deliveries = [(0.0, part) for part in first_parts]
        for delay, copy, message, fate in copies:
            self._in_flight[id(copy)] = (envelope.sender, message, fate)
            deliveries.append((delay, copy))
        return deliveries

    def deliver(self, topic: str, payload: bytes) -> None:
        receivers = [endpoint for endpoint in self.endpoints if topic in endpoint.subscriptions]
        sender, message, fate = self._in_flight.pop(id(payload), ("stranger", None, ""))
        if isinstance(message, NodeMessage):
            self.entries.append(Entry(message, *endpoints(message), fate))
        elif message is not None:
            others = tuple(self.node_of.get(endpoint.name) for endpoint in receivers if endpoint.name != sender)
            self.entries.append(Entry(message, self.node_of.get(sender), others, fate))
        if fate == "dropped":
            return
        copies = self._relay.carry(sender, topic, payload, receivers) if self._relay else [payload] * len(receivers)
        for endpoint, copy in zip(receivers, copies, strict=True):
            endpoint.receive(topic, copy)
            self.collect(endpoint)


class _RawPublication(NamedTuple):
    """Stands in for a Publication whose payload is encoded already."""

    topic: str
    payload: bytes
    retain: bool = False

    def payloads(self) -> list[bytes]:
        return [self.payload]


class _Mailbox(Endpoint):
    """Stands in for one endpoint on a real connection. It sends and collects payloads without decoding them."""

    def __init__(self, subscriptions: tuple[str, ...]) -> None:
        super().__init__("test")
        self.subscriptions = (*subscriptions, topics.to(self.name))
        self.inbox: list[tuple[str, bytes]] = []
        self.outbox: list[Any] = []

    def receive(self, topic: str, payload: bytes) -> None:
        self.inbox.append((topic, payload))

    @property
    def has_outgoing(self) -> bool:
        return bool(self.outbox)

    def take_outgoing(self) -> list[Publication]:
        taken = self.outbox
        self.outbox = []
        return taken


class _BrokerRelay:
    """Carries the testbed's messages through a real broker.

    Each endpoint has a real connection. A message is published on its sender's and awaited on its receivers'.
    One message is under way at a time, so a flow is the same as in memory.
    """

    def __init__(self, broker: str) -> None:
        self._stack = AsyncExitStack()
        self._prefix = topics.prefix(f"test-{secrets.token_hex(6)}")
        if broker == "embedded":
            self._address = self._stack.enter_context(LocalBroker()).address
        else:
            self._address = Address.parse(broker)
        self._connections: dict[str, tuple[_Mailbox, Connection]] = {}
        self._loop = new_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def _run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        try:
            return asyncio.run_coroutine_threadsafe(asyncio.wait_for(coroutine, _TIMEOUT_S), self._loop).result()
        except TimeoutError:
            raise RunError(f"the broker at {self._address} passed no message on in {_TIMEOUT_S:g} s") from None

    def carry(self, sender: str, topic: str, payload: bytes, receivers: list[Endpoint]) -> list[bytes]:
        """Publish a payload, and return the copy that each receiver got."""
        return self._run(self._carry(sender, topic, payload, receivers))

    async def _connect(self, name: str, subscriptions: tuple[str, ...]) -> tuple[_Mailbox, Connection]:
        """An endpoint's mailbox and connection, which are made on first use.

        An endpoint that first appeared as a sender is connected again, with its subscriptions.
        """
        if name not in self._connections or self._connections[name][0].subscriptions[:-1] < subscriptions:
            mailbox = _Mailbox(subscriptions)
            connection = Connection(self._address, self._prefix, mailbox, wait=_TIMEOUT_S, patient=False)
            self._connections[name] = mailbox, await self._stack.enter_async_context(connection)
            await connection.until(lambda: connection.up)
        return self._connections[name]

    async def _carry(self, sender: str, topic: str, payload: bytes, receivers: list[Endpoint]) -> list[bytes]:
        ends = [await self._connect(endpoint.name, endpoint.subscriptions) for endpoint in receivers]
        mailbox, connection = await self._connect(sender, ())
        connection.call(mailbox.outbox.append, _RawPublication(topic, payload))
        for mailbox, connection in ends:
            await connection.until(mailbox.inbox.__len__)
        return [mailbox.inbox.pop()[1] for mailbox, _ in ends]

    def close(self) -> None:
        self._run(self._stack.aclose())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


class Sniffer:
    """Records the frames on the air, and applies a test's rules to them."""

    def __init__(self, protocol: type, *, is_slow: bool) -> None:
        """`is_slow` says that the radios' frames are far longer than those of IEEE 802.15.4."""
        self._is_slow = is_slow
        self.rules: list[Rule] = []
        self.entries: list[Entry] = []
        self._types = MessageTypes(protocol)

    def drops(self, frame: AirFrame) -> bool:
        """Whether a rule drops this frame."""
        seen = self._seen(frame)
        taking = [rule for rule in self.rules if rule.takes(seen)]
        for rule in taking:
            rule.fired += 1
        return bool(taking)

    def record(self, event: FrameSent) -> None:
        frame = event.frame
        assert frame is not None
        seen = self._seen(frame)
        missed = addressed(frame.request.to) or frame.collided
        if frame.dropped:
            fate = "dropped"
        elif missed and not seen.heard:
            fate = "lost"
        else:
            fate = ""
        self.entries.append(Entry(seen, seen.sender, seen.heard or missed, fate, frame.end, self._is_slow))

    def _seen(self, frame: AirFrame) -> SeenFrame | MacAck | MacControl:
        request = frame.request
        heard = tuple(frame.rssi_dbm)
        if frame.is_ack:
            return MacAck(request.node, str(request.to), heard, frame.end)
        if frame.is_control:
            beam = request.orientation, request.width, request.dbm
            return MacControl(
                request.type, request.node, request.to, frame.size, heard, frame.collided, frame.end, *beam
            )
        message: Any = request.message and decode_message(request.message, self._types.find)
        strongest = max(frame.rssi_dbm.values(), default=None)
        first, *others = request.packets or (None,)
        return SeenFrame(
            request.node,
            request.to,
            message,
            first,
            strongest,
            frame.size,
            more_packets=tuple(others),
            heard=heard,
            collided=frame.collided,
            seconds=frame.end,
            orientation=request.orientation,
            width=request.width,
            dbm=request.dbm,
            fragment=frame.fragment,
        )
