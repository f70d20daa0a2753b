"""How a run went."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal, NamedTuple

from beamcast.phy.arrays import Floats
from beamcast.phy.channel import Channel
from beamcast.phy.meter import SPENT
from beamcast.protocol.fields import reader_for

Reason = Literal["depleted", "unreachable", "lost", "requests-done", "tick-limit", "interrupted"]


@dataclass(frozen=True)
class Ending:
    reason: Reason
    node: str | None
    detail: str
    """What happened, in words."""


UNITS = {"length": "m", "energy": "J", "data": "packets"}
"""With real radios."""
INTERRUPTED = Ending("interrupted", None, "the run was stopped before its end")


class Totals(NamedTuple):
    """Sums over all slots so far. Volumes are units of data."""

    sent: float = 0.0
    delivered: float = 0.0
    """What reached all of its destinations."""
    copies_due: float = 0.0
    """Volume times destinations."""
    copies_missed: float = 0.0
    failed_slots: int = 0
    retransmissions: int = 0

    @property
    def delivery_ratio(self) -> float:
        return 1.0 - self.copies_missed / self.copies_due if self.copies_due else 1.0


class Usage(NamedTuple):
    """With real radios: where one node's joules have gone so far, and what came in."""

    transmit: float = 0.0
    receive: float = 0.0
    listen: float = 0.0
    sleep: float = 0.0
    other: float = 0.0
    """What faults and behaviours took."""
    harvested: float = 0.0
    dry_at: float | None = None
    """The emulated second at which its battery ran out."""


@dataclass(frozen=True)
class NodeResult:
    id: str
    x: float
    """In model units, when the run ended."""
    y: float
    energy: float
    spent: dict[str, float] | None = None
    """With real radios, as the next two: the joules that went each way."""
    harvested: float | None = None
    dry_at: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) if self.spent else {"id": self.id, "x": self.x, "y": self.y, "energy": self.energy}


@dataclass(frozen=True)
class Result:
    router: str
    seed: int
    ticks: int
    """Ticks gone by, idle ones included."""
    delivered: float
    lifetime: float
    """`delivered / rate`."""
    ended: Ending
    sent: float
    delivery_ratio: float
    """The share of data that arrived, counted for each destination."""
    failed_slots: int
    retransmissions: int
    nodes: tuple[NodeResult, ...]
    seconds: float | None = None
    """With real radios, as the next two: the emulated time at the end."""
    seconds_per_tick: float | None = None
    radio: str | None = None

    @property
    def energy(self) -> dict[str, float]:
        """Each node's battery at the end."""
        return {node.id: node.energy for node in self.nodes}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        plain = {key: value for key, value in plain.items() if value is not None}
        plain |= {"ended": asdict(self.ended), "nodes": [node.to_dict() for node in self.nodes]}
        return plain if self.seconds is None else plain | {"units": dict(UNITS)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Result":
        """The reverse of `to_dict`. Raises ValueError for anything else."""
        result: Result = reader_for(cls)(dict(data))
        return result

    @classmethod
    def of(
        cls,
        channel: Channel,
        router: str,
        rate: float,
        *,
        ticks: int,
        totals: Totals,
        energy: Floats,
        ended: Ending,
        seconds: float,
        usage: Mapping[str, Usage] | None,
    ) -> "Result":
        world, nodes = channel.world, []
        for node, (x, y, _), left in zip(world.ids, channel.positions(ticks).tolist(), energy.tolist(), strict=True):
            if usage:
                spent = {way: getattr(usage[node], way) for way in SPENT}
                nodes.append(NodeResult(node, x, y, left, spent, usage[node].harvested, usage[node].dry_at))
            else:
                nodes.append(NodeResult(node, x, y, left))
        return cls(
            router=router,
            seed=channel.world.seed,
            ticks=ticks,
            delivered=totals.delivered,
            lifetime=totals.delivered / rate,
            ended=ended,
            sent=totals.sent,
            delivery_ratio=totals.delivery_ratio,
            failed_slots=totals.failed_slots,
            retransmissions=totals.retransmissions,
            nodes=tuple(nodes),
            seconds=seconds if world.physical else None,
            seconds_per_tick=world.seconds_per_tick,
            radio=world.radio_name if world.physical else None,
        )
