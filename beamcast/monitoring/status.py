"""A live run's state in brief, as `ctl status` gives it."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from beamcast.monitoring.snapshot import Snapshot

PaceWord = Literal["starting", "paused", "realtime", "paced", "flat-out", "ended"]
"""A run is `starting` until all its nodes have joined."""


@dataclass(frozen=True)
class NodeStatus:
    """One node of a live run."""

    id: str
    state: Literal["on", "off", "dry", "absent"]
    energy: float | None
    """What its battery has left, in joules with real radios; None on mains."""
    charge: float | None
    """That as a share of a full battery; None on mains."""
    addresses: tuple[str, ...]
    """The IP addresses that `--tun` or `--tap` has given it."""


@dataclass(frozen=True)
class RunStatus:
    """A live run at one moment."""

    router: str
    tick: int
    seconds: float | None
    """The emulated time with real radios, and otherwise None."""
    pace: PaceWord
    speed: float | None
    """The ticks a second that a paced run is held to."""
    lag: float | None
    """In real time: the seconds by which the run is behind the clock."""
    nodes: tuple[NodeStatus, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def status_of(snapshot: Snapshot) -> RunStatus:
    nodes = tuple(_node_status(snapshot, node) for node in range(len(snapshot.ids)))
    speed = snapshot.speed if snapshot.lag is None else None
    return RunStatus(snapshot.router, snapshot.tick, snapshot.seconds, _pace(snapshot), speed, snapshot.lag, nodes)


def _pace(snapshot: Snapshot) -> PaceWord:
    if snapshot.ended:
        return "ended"
    if snapshot.lines is None:
        return "starting"
    if snapshot.paused:
        return "paused"
    if snapshot.lag is not None:
        return "realtime"
    return "flat-out" if snapshot.speed is None else "paced"


def _node_status(snapshot: Snapshot, node: int) -> NodeStatus:
    states: dict[str, Literal["off", "dry", "absent"]] = {"down": "off", "dry": "dry", "absent": "absent"}
    has_battery = not snapshot.mains[node]
    return NodeStatus(
        id=snapshot.ids[node],
        state=states.get(snapshot.roles[node], "on"),
        energy=snapshot.energy[node] if has_battery else None,
        charge=snapshot.charge[node] if has_battery else None,
        addresses=snapshot.addresses[node] if snapshot.addresses else (),
    )
