"""How a run went."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal, NamedTuple

from beamcast.phy.arrays import Floats
from beamcast.phy.channel import Channel
from beamcast.protocol.fields import reader_for

Reason = Literal["depleted", "unreachable", "lost", "requests-done", "tick-limit", "interrupted"]


@dataclass(frozen=True)
class Ending:
    reason: Reason
    node: str | None
    detail: str
    """What happened, in words."""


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


@dataclass(frozen=True)
class NodeResult:
    id: str
    x: float
    """In model units, when the run ended."""
    y: float
    energy: float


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

    @property
    def energy(self) -> dict[str, float]:
        """Each node's battery at the end."""
        return {node.id: node.energy for node in self.nodes}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        return plain | {"ended": asdict(self.ended), "nodes": [dict(vars(node)) for node in self.nodes]}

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
    ) -> "Result":
        places = zip(channel.world.ids, channel.positions(ticks).tolist(), energy.tolist(), strict=True)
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
            nodes=tuple(NodeResult(node, x, y, left) for node, (x, y, _), left in places),
        )
