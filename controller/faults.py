"""Faults that befall a node at a set tick. They are part of the model, so they change results."""

from dataclasses import dataclass

from beamcast.phy.device import Action


@dataclass(frozen=True)
class NodeFault:
    """It acts at the start of its tick, and lasts until another fault undoes it."""

    tick: int
    node: str
    action: Action
    amount: float | None = None
    """For `drain`, the energy taken (by default all). For `misaim`, degrees counter-clockwise."""
