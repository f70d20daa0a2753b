"""What a flow holds on the packet medium."""

from dataclasses import dataclass

from beamcast.nodes.protocol import Frame


@dataclass(slots=True, kw_only=True)
class SeenFrame(Frame):
    """One frame on the air, so a repeat or a fragment is one too. `rssi_dbm` is the strongest among its hearers."""

    heard: tuple[str, ...]
    collided: tuple[str, ...]
    seconds: float
    """The emulated time at which the frame ended."""
    orientation: float
    width: float
    dbm: float
    fragment: int


@dataclass(frozen=True)
class MacAck:
    """An acknowledgement that a MAC has sent. It is no Frame, as no protocol sends or sees it."""

    sender: str
    to: str
    heard: tuple[str, ...]
    seconds: float
