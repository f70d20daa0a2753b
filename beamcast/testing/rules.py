"""Transport faults by rule."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from beamcast.protocol.codec import Envelope, encode
from beamcast.protocol.messages import Message
from beamcast.testing.flow import Match


@dataclass
class Rule:
    """It acts on the nth message that matches, counted from 1; or on every one, if `nth` is None."""

    fate: Literal["dropped", "doubled", "delayed", "corrupted"]
    match: Match
    nth: int | None
    seconds: float = 0.0
    changes: dict[str, Any] = field(default_factory=dict)
    seen: int = 0
    fired: int = 0
    """How many messages it has acted on."""

    def takes(self, message: Message) -> bool:
        if not self.match(message):
            return False
        self.seen += 1
        return self.nth in (None, self.seen)

    def apply(self, envelope: Envelope) -> list[tuple[float, bytes, Message, str]]:
        """For each copy: its delay, its payload, and the message and the fate to record."""
        self.fired += 1
        (message,), (payload,) = envelope.messages, encode(envelope)
        if self.fate == "doubled":
            return [(0.0, payload, message, ""), (0.0, encode(envelope)[0], message, self.fate)]
        if self.changes:
            message = replace(message, **self.changes)
            return [(0.0, encode(envelope._replace(messages=(message,)))[0], message, "altered")]
        return [
            (
                self.seconds,
                payload[: len(payload) // 2] if self.fate == "corrupted" else payload,
                message,
                self.fate,
            )
        ]
