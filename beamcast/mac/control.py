"""Makes the control frames that a MAC asks for, and refuses those that no radio could send."""

import re
from numbers import Integral

from beamcast.mac.frames import ControlFrame
from beamcast.phy.channel.link_budget import LinkBudget

_KIND = re.compile(r"[A-Za-z]\w{0,31}", re.ASCII)
_TAKEN = ("ack", "packet", "empty", "ethernet")
"""What results and tables call other frames."""


def control_frame(
    link_budget: LinkBudget,
    kind: str,
    sender: int,
    to: frozenset[int] | None,
    size: int,
    beam: tuple[float | None, float | None, float | None],
) -> ControlFrame:
    """A control frame. The `beam` is its orientation, width and level, each of which may be left to its default."""
    radio = link_budget.world.transceivers[sender]
    if not (isinstance(kind, str) and _KIND.fullmatch(kind)):
        raise ValueError(f"a control frame's kind is one word of up to 32 letters, such as 'RTS', not {kind!r:.40}")
    if kind in _TAKEN:
        raise ValueError(f"results call other frames {kind!r}, so a control frame needs another kind")
    if not (isinstance(size, Integral) and 1 <= size <= radio.frame_bytes):
        raise ValueError(f"a control frame has 1 to {radio.frame_bytes} bytes besides its headers, not {size!r:.40}")
    if to is not None and (not to or sender in to):
        raise ValueError("a control frame is for one or more other nodes, or with None for all")
    orientation, width, dbm = beam
    if width is None:
        width = radio.max_beamwidth
    if dbm is None:
        dbm = radio.highest_dbm
    if orientation is None:
        width = min(max(width, radio.min_beamwidth), radio.max_beamwidth)
        orientation, width = _aimed(link_budget, sender, to, width)
    radio.check(orientation, width, dbm)
    dbm = radio.legal_dbm(float(dbm), width)
    return ControlFrame(sender, to, int(size), float(orientation), float(width), dbm, kind=kind)


def _aimed(link_budget: LinkBudget, sender: int, to: frozenset[int] | None, width: float) -> tuple[float, float]:
    """The orientation and the width of a beam that was given no orientation."""
    if width >= 360.0:
        return 0.0, width
    if to is None or len(to) > 1:
        raise ValueError(f"a beam of {width:g} degrees needs an orientation, unless its frame is for one node")
    return link_budget.beam_at(sender, min(to), width)
