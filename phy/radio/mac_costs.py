"""What a MAC keeps a radio on for, besides its frames. Routers and node protocols plan with it. Times are seconds."""

import math
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class OnTime:
    """A radio's time spent listening and sending, and how often it wakes for that."""

    listening: float = 0.0
    sending: float = 0.0
    wakeups: float = 0.0

    def __post_init__(self) -> None:
        if not math.isfinite(self.listening + self.sending + self.wakeups):
            raise ValueError(f"an OnTime holds finite numbers, unlike {self}")


@dataclass(frozen=True)
class FrameCost:
    """What one frame takes at each end, besides its own airtime."""

    sender: OnTime = field(default_factory=OnTime)
    receiver: OnTime = field(default_factory=OnTime)
    gaps: float = 0.0
    """The part of the sender's listening that lies between the copies of a train. It counts as airtime."""


@dataclass(frozen=True)
class MacCosts:
    """What frames and idling take under a MAC. By default a frame takes only its airtime, and radios sleep."""

    to_one: FrameCost = field(default_factory=FrameCost)
    """A frame for one node."""
    to_several: FrameCost = field(default_factory=FrameCost)
    """A frame for several nodes, or for all."""
    idling: OnTime = field(default_factory=OnTime)
    """Each second with no traffic."""
    period: float = 0.0
    """The time between a node's chances to send or to be reached; 0 if it has one at any time."""

    def frame(self, *, to_one: bool) -> FrameCost:
        return self.to_one if to_one else self.to_several

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "MacCosts":
        """The reverse of `dataclasses.asdict`."""

        def on_time(times: dict[str, Any]) -> OnTime:
            return OnTime(**{name: float(value) for name, value in times.items()})

        def frame(ends: dict[str, Any]) -> FrameCost:
            return FrameCost(on_time(ends["sender"]), on_time(ends["receiver"]), float(ends.get("gaps", 0.0)))

        return cls(frame(data["to_one"]), frame(data["to_several"]), on_time(data["idling"]), float(data["period"]))
