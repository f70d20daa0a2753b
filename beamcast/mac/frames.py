"""What a MAC is given to send, and what it can say became of that."""

from typing import Any, Literal

from beamcast.phy.propagation import Footprint

SendOutcome = Literal["sent", "busy", "no-ack", "queue-full"]


class MacFrame:
    """One transmission, from its sender's queue until its last fragment has gone. Nodes are numbers here.

    `size`, `fragment`, `attempt` and `footprint` are those of the fragment that is being sent.
    """

    __slots__ = (
        "attempt",
        "dbm",
        "footprint",
        "fragment",
        "fragments",
        "has_earlier",
        "has_this",
        "is_ack",
        "orientation",
        "payload",
        "payload_size",
        "sender",
        "size",
        "to",
        "width",
    )

    footprint: Footprint
    """How strongly the frame arrives at each node. The radio sets it when the frame starts."""

    def __init__(
        self,
        sender: int,
        to: frozenset[int] | None,
        size: int,
        orientation: float,
        width: float,
        dbm: float,
        payload: Any = None,
    ) -> None:
        """A frame with no `payload` is an acknowledgement."""
        self.sender = sender
        self.to = to
        """The nodes that it is for; None for all."""
        self.size = size
        self.orientation = orientation
        self.width = width
        self.dbm = dbm
        self.payload = payload
        """What the layer above has handed down. A MAC does not look into it."""
        self.payload_size = size
        """The bytes of all its fragments together."""
        self.is_ack = payload is None
        self.fragments = 1
        self.fragment = 0
        self.attempt = 0
        """How often this fragment has been sent before."""
        self.has_this: set[int] = set()
        """The nodes that have this fragment and all before it."""
        self.has_earlier: set[int] | None = None
        """The nodes that have all fragments before this one; None for the first."""

    def split(self, most_bytes: int) -> None:
        """Cuts a payload that is too large for one frame into fragments."""
        self.fragments = -(-self.payload_size // most_bytes)
        self.size = most_bytes

    def next_fragment(self) -> None:
        self.fragment += 1
        self.attempt = 0
        self.has_earlier = self.has_this
        self.has_this = set()
        self.size = min(self.payload_size - self.fragment * self.size, self.size)
