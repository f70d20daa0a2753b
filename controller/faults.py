"""Faults that befall a node at a set tick. They are part of the model, so they change results."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from beamcast.phy.channel import Place
from beamcast.phy.world import World

FaultAction = Literal["kill", "revive", "drain", "misaim", "reboot", "move"]


@dataclass(frozen=True)
class NodeFault:
    """It acts at the start of its tick, and lasts until another fault undoes it."""

    tick: int
    node: str
    action: FaultAction
    amount: float | None = None
    """For `drain`, the energy taken (by default all). For `misaim`, degrees counter-clockwise."""
    x: float | None = None
    """For `move`, as `y`: the new place, in model units."""
    y: float | None = None

    @property
    def place(self) -> Place | None:
        return None if self.x is None or self.y is None else Place(self.node, self.x, self.y)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key not in ("x", "y") or self.place}

    def problem(self, world: World) -> str | None:
        """Why it cannot befall a node of this network."""
        action = self.action
        if action == "misaim" and self.amount is None:
            return "misaim needs an amount, in degrees"
        if action == "drain" and (self.amount or 0.0) < 0.0:
            return "the amount to drain is negative"
        if action == "reboot" and not world.medium:
            return "in slots a node has no state to lose; reboot is for the packet medium"
        if action not in ("drain", "misaim") and self.amount is not None:
            return f"{action} takes no amount"
        if action != "move":
            return None if self.x is self.y is None else f"{action} takes no x and y"
        if world.links is not None:
            return "measured links hold for fixed nodes, so none can move"
        if self.x is None or self.y is None or not max(abs(self.x), abs(self.y)) <= 1e15:
            return "move needs an x and a y, each within 1e15 of 0"
        return None
