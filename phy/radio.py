"""A node's radio, and the beam that it forms."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Radio:
    """One node's parameters. The defaults are the paper's. Costs are per unit of data."""

    path_loss_exponent: float = 4.0
    min_beamwidth: float = 30.0
    max_beamwidth: float = 360.0
    min_power: float = 0.0
    processing_cost: float = 0.0
    receive_cost: float = 0.0
    antenna: str = "sector"
    direction_loss_db: tuple[float, ...] = ()
    """Extra loss at evenly spaced bearings from 0 degrees, linear in between."""
    shadowing_db: float = 0.0
    """The standard deviation of log-normal shadowing on the links from this node."""
    frame_loss: float = 0.0
    """The chance that one hearer misses one of this node's transmissions."""
    retransmissions: int = 3

    def power(self, width: float, reach: float) -> float:
        """The energy per unit of data that a beam takes."""
        return max(width / 360.0 * reach, self.min_power)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"direction_loss_db": list(self.direction_loss_db)}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Radio":
        return cls(**{**data, "direction_loss_db": tuple(data["direction_loss_db"])})


@dataclass(frozen=True)
class Beam:
    """One node's beam over its children."""

    node: str
    orientation: float
    """Degrees, counter-clockwise from +x."""
    width: float
    radius: float
    """The distance to the farthest child."""
    reach: float
    """The largest path loss that the beam overcomes on its axis."""
    power: float
    """Energy per unit of data."""
    children: tuple[str, ...]
