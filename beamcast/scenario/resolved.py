"""A scenario with every file read and every default filled in. This is what a run takes."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from beamcast.controller.faults import NodeFault
from beamcast.controller.routing.registry import name_of
from beamcast.controller.sessions import ListedRequest, Traffic
from beamcast.phy.world import World


@dataclass(frozen=True, eq=False)
class Scenario:
    world: World
    traffic: Traffic = field(default_factory=Traffic)
    router: str | Callable[..., Any] = "mlr-md"
    """A built-in or installed router's name, `file.py:name`, or the router itself."""
    router_options: Mapping[str, Any] = field(default_factory=dict)
    ticks: int | None = None
    faults: tuple[NodeFault, ...] = ()
    unit: float = 1.0
    """The input's units of length to one model unit."""
    remarks: tuple[str, ...] = ()
    """What the user should know about how the input was read."""
    files: tuple[Path, ...] = ()
    """The files that it was read from, which no output may replace."""
    seconds: float | None = None
    """With real radios: the emulated time at which to stop."""
    recorded_in: Path | None = None
    """The trace that it was read from. A run repeats the inputs from outside that are in it."""

    @property
    def router_name(self) -> str:
        return name_of(self.router)

    def with_seed(self, seed: int) -> "Scenario":
        """The nodes keep their places, even if those were drawn at random."""
        return replace(self, world=replace(self.world, seed=seed))

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as a trace stores it."""
        requests = [asdict(r) | {"destinations": list(r.destinations)} for r in self.traffic.requests]
        return {
            "router": self.router_name,
            "router_options": dict(self.router_options),
            "ticks": self.ticks,
            "unit": self.unit,
            "traffic": asdict(self.traffic) | {"volume": list(self.traffic.volume), "requests": requests},
            "faults": [fault.to_dict() for fault in self.faults],
            "world": self.world.description,
            **({"seconds": self.seconds} if self.world.physical else {}),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scenario":
        """The reverse of `to_dict`, for data whose keys have been checked. Raises ValueError if it does not fit."""
        try:
            traffic = data["traffic"]
            requests = tuple(
                ListedRequest(**r | {"destinations": tuple(r["destinations"])}) for r in traffic["requests"]
            )
            return cls(
                world=World.from_description(data["world"]),
                traffic=Traffic(**traffic | {"volume": tuple(traffic["volume"]), "requests": requests}),
                router=str(data["router"]),
                router_options=dict(data["router_options"]),
                ticks=data["ticks"],
                faults=tuple(NodeFault(**fault) for fault in data["faults"]),
                unit=float(data["unit"]),
                seconds=data.get("seconds"),
            )
        except (LookupError, TypeError) as error:
            raise ValueError(f"not a resolved scenario ({error!r})") from error
