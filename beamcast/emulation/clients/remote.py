"""The endpoint of a program that sends commands to a run, or takes what a node's application gets."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from beamcast.emulation.clients.listeners import Listener
from beamcast.errors import InputError, RunError
from beamcast.phy.world import id_among
from beamcast.protocol import topics
from beamcast.protocol.codec import Envelope
from beamcast.protocol.endpoint import Log, PeriodicTimer, discard
from beamcast.protocol.messages import Command, Deliveries, End, Listen, Message, Ping, Refuse, Reply

_RETRY_S = 0.25
_RETRY_IF_WAITING_S = 1.0
_MOST_UNREAD_BYTES = 2**28
"""A reader may fall this far behind, which is more than two hours of a busy IEEE 802.15.4 channel."""
_OVERHEAD_BYTES = 48
"""What a payload takes in memory beside its bytes."""
_LAST_BYTES_S = 1.5


@dataclass
class _PendingCommand:
    """A command that has yet to be answered, and when to repeat it."""

    command: Command
    answer: Callable[[Reply], None]
    due: float


class Remote(Listener):
    """Sends commands to a run, and takes what one node's application gets."""

    def __init__(self, wait: float, log: Log = discard, node: str | None = None) -> None:
        """With a `node`, it also fetches the payloads that this node's application gets."""
        super().__init__(wait, log)
        self.subscriptions += (topics.to(self.name),)
        self.pending: dict[int, _PendingCommand] = {}
        self.unread: deque[bytes] = deque()
        """The payloads that `read` has yet to give."""
        self.dropped = 0
        """How many payloads the controller had to drop, because they were not taken in time."""
        self.listen = None if node is None else Listen(node, None)
        self._seq = 0
        self._last_sent_listen = self.listen
        self._keep_listening = PeriodicTimer(1.0)
        self._known_end = 0
        self._bytes_taken = 0
        self._bytes_read = 0
        self._ended_at = float("inf")

    @property
    def listening(self) -> bool:
        return bool(self.listen and self.listen.next is not None)

    @property
    def outstanding(self) -> int:
        """How many payloads the node is known to have got that have not come here yet."""
        return max(self._known_end - (self.listen.next or 0), 0) if self.listen else 0

    @property
    def _has_room(self) -> bool:
        return self._bytes_taken - self._bytes_read < _MOST_UNREAD_BYTES

    def read(self) -> bytes:
        """Takes the oldest unread payload. One other thread than the connection's may call this."""
        payload = self.unread.popleft()
        self._bytes_read += len(payload) + _OVERHEAD_BYTES
        return payload

    @property
    def over(self) -> bool:
        """Whether the run has ended, and its last bytes are here or have had time to come."""
        return self.now >= self._ended_at + (_LAST_BYTES_S if self.outstanding else 0.0)

    def command(self, command: Command, answer: Callable[[Reply], None]) -> None:
        """Sends a command, and repeats it until it is answered."""
        if not self.pending:
            self.restart_reply_timeout()
        entry = _PendingCommand(replace(command, seq=self._seq), answer, 0.0)
        self.pending[self._seq] = entry
        self._seq += 1
        self._send(entry)

    def _send(self, entry: _PendingCommand) -> None:
        entry.due = self.now + _RETRY_S
        self.post(topics.CONTROL, entry.command)

    def connected(self) -> None:
        self.send_listen()

    def disconnected(self) -> None:
        self._ended_at -= _LAST_BYTES_S

    def send_listen(self) -> None:
        """Asks the controller for the node's next payloads, which also confirms those that have come."""
        if self.listen and not self.over:
            self._last_sent_listen = self.listen
            self._keep_listening.restart(self.now)
            self.post(topics.CONTROL, self.listen)

    def wake(self) -> None:
        if self.over:
            return
        super().wake()
        for entry in self.pending.values():
            if self.now >= entry.due:
                self._send(entry)
        lacking = not self.listening or self.outstanding
        if self.listen != self._last_sent_listen or self._keep_listening.due(self.now) or (lacking and self._has_room):
            self.send_listen()

    def handle(self, topic: str, envelope: Envelope, message: Message) -> None:
        if self.over:  # a slow reader may stay until another run has taken the name
            return
        super().handle(topic, envelope, message)
        if isinstance(message, Reply | Deliveries):
            self.restart_reply_timeout()
            self.epoch = envelope.epoch
        match message:
            case Reply(seq, status, reason) if seq in self.pending:
                if status == "again":
                    self._send(self.pending[seq])
                elif status == "waiting":
                    self.pending[seq].due = self.now + _RETRY_IF_WAITING_S
                    if reason and reason != self._awaited:
                        self.waits_for(reason)
                else:
                    self.pending.pop(seq).answer(message)
            case Deliveries() if self.listen:
                self._take(self.listen, message)
            case Refuse(reason):
                raise InputError(reason)
            case End() if envelope.epoch == self.epoch:
                if self.listen:
                    totals = dict(message.delivered)
                    self._known_end = max(self._known_end, totals.get(id_among(totals, self.listen.node), 0))
                self.send_listen()
                self._ended_at = min(self._ended_at, self.now)
            case Ping():
                if envelope.epoch != self.epoch:  # a controller that has restarted does not know this listener
                    self.send_listen()
                self.epoch = envelope.epoch
                unanswered = self.pending or (self.listen and not self.listening)
                if unanswered and self.reply_timed_out:
                    raise RunError(
                        "the run does not answer, so the broker does not let this user publish, or its beamcast is "
                        "too old to be steered; only the user who started a run with a broker of its own can steer it"
                    )

    def _take(self, listen: Listen, deliveries: Deliveries) -> None:
        """Takes payloads in order, and each once. What does not fit is asked for again."""
        wanted = deliveries.oldest - deliveries.overflowed if listen.next is None else listen.next
        self.dropped += max(deliveries.oldest - wanted, 0)
        wanted = max(wanted, deliveries.oldest)
        end = deliveries.first + len(deliveries.payloads)
        if deliveries.first <= wanted < end and self._has_room:
            new = deliveries.payloads[wanted - deliveries.first :]
            self._bytes_taken += sum(len(payload) + _OVERHEAD_BYTES for payload in new)
            self.unread += new
            wanted = end
        self.listen = replace(listen, next=wanted)
        self._known_end = max(self._known_end, end)
