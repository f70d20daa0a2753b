"""Transport faults by rule."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from beamcast.protocol.codec import Envelope, encode
from beamcast.protocol.messages import Message
from beamcast.testing.flow import Match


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
