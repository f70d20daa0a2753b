"""What every reader of positions returns."""

from dataclasses import dataclass, field

import numpy as np

from beamcast.phy.arrays import Floats
from beamcast.phy.mobility import Tracks
from beamcast.phy.world import MAX_NODES
from beamcast.scenario.text import Text

MAX_ID_LENGTH = 100


@dataclass
class Deployment:
    """Lengths are in the file's own units."""

    format: str
    ids: list[str]
    positions: Floats
    """Rows of x, y, z."""
    energy: dict[str, float] = field(default_factory=dict)
    paths: list[Floats] | None = None
    """For moving nodes: rows of seconds, x, y, z."""
    columns: dict[str, str] = field(default_factory=dict)
    """Where each value was taken from."""

    @classmethod
    def moving(cls, format: str, paths: dict[str, Floats]) -> "Deployment":
        start = Tracks(tuple(paths.values())).at(0.0)
        moves = any(np.ptp(path[:, 1:], axis=0).any() for path in paths.values())
        return cls(format, list(paths), start, paths=list(paths.values()) if moves else None)


def check_count(text: Text, count: int) -> None:
    if count > MAX_NODES:
        raise text.error(f"more than {MAX_NODES:,} nodes, which is the limit")


def jumping(points: Floats) -> Floats:
    """The path that stays at each point until the next one's time."""
    path = np.repeat(points, 2, axis=0)[:-1]
    path[1::2, 0] = points[1:, 0]
    return path
