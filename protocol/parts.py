"""Joins the parts of large payloads again."""

from beamcast.protocol.codec import Junk
from beamcast.protocol.messages import Part

_MOST_OPEN = 4
_MOST_PARTS = 4096


class Reassembly:
    """Collects the parts of payloads. It keeps only the few that were begun last, so that memory stays bounded."""

    def __init__(self) -> None:
        self._open: dict[tuple[str, int], dict[int, bytes]] = {}

    def add(self, part: Part, limit: int) -> bytes | None:
        """Take in a part. Returns the whole payload if this part completes it, and otherwise None."""
        if not 0 <= part.index < part.count <= _MOST_PARTS:
            raise Junk(f"a Part numbered {part.index} of {part.count}")
        key = part.digest, part.count
        pieces = self._open.setdefault(key, {})
        pieces[part.index] = part.data
        if len(self._open) > _MOST_OPEN:
            del self._open[next(iter(self._open))]
        if sum(map(len, pieces.values())) > limit:
            del self._open[key]
            raise Junk(f"parts of more than {limit:,} bytes")
        if len(pieces) < part.count:
            return None
        del self._open[key]
        return b"".join(pieces[index] for index in range(part.count))
