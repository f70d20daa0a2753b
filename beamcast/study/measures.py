"""The figures of a run that a study can compare."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from beamcast.controller.result import BY_TYPE, FrameCounts, PacketCounts, Result, flat_counts
from beamcast.errors import InputError, suggest
from beamcast.phy.world import World
from beamcast.text import time_unit

LIFETIMES = ("lifetime", "seconds", "projected_seconds")
PER_PACKET = {"frames_per_packet": "frames.sent", "control_bytes_per_packet": "frames.control_bytes"}
"""Measures of overhead that compare between runs of different lengths, each with the count that it divides."""
ON_THE_MEDIUM = (
    *("delivery_ratio", "packets.latency_mean", "packets.latency_p95", "packets.hops_mean"),
    *("frames.sent", "frames.collided", "frames.control_bytes", *PER_PACKET),
)
"""The measures whose means a study on the packet medium shows, whatever it compares."""
_BY_TYPE = re.compile(rf"frames\.by_type\.\w+\.({'|'.join(BY_TYPE)})")


def figures_of(result: Result) -> dict[str, Any]:
    """The figures that a study stores of one run."""
    figures: dict[str, Any] = {
        "lifetime": result.lifetime,
        "ticks": result.ticks,
        "reason": result.ended.reason,
        "delivery_ratio": result.delivery_ratio,
    }
    if result.seconds is not None:
        figures["seconds"] = result.seconds
    if result.packets and result.frames:
        figures |= {"projected_seconds": result.projected_seconds} | flat_counts(result.packets, result.frames)
    return figures


def checked_measure(name: str, world: World) -> str:
    """Checks that runs in this world have the measure, and returns its full name.

    The end of a name will do, such as `latency_mean` for `packets.latency_mean`.
    """
    without_medium = ["lifetime", "delivery_ratio", "seconds"]
    known = [*without_medium, "projected_seconds", *flat_counts(PacketCounts(), FrameCounts()), *PER_PACKET]
    found = [name] if _BY_TYPE.fullmatch(name) else [each for each in known if f".{each}".endswith(f".{name}")]
    if len(found) != 1:
        raise InputError(f"--measure: {name!r} does not name one figure; {suggest(name, found or known)}")
    if found[0] == "seconds" and not world.physical:
        raise InputError("--measure: only real radios have seconds; choose another --radio")
    if found[0] not in without_medium and not world.medium:
        raise InputError(f"--measure: only the packet medium has {found[0]}; add --mac")
    return found[0]


def default_measure(*, physical: bool, cut_short: bool) -> str:
    """The measure that a study compares if none is chosen.

    `cut_short` says that a run on the packet medium ended with the network alive, so its seconds are no lifetime.
    """
    if cut_short:
        return "projected_seconds"
    return "seconds" if physical else "lifetime"


def value_of(record: dict[str, Any], measure: str) -> Any:
    """A measure's value in a run's record, or None if it has none. A type of message that never came counts as 0."""
    if measure in PER_PACKET:
        return record[PER_PACKET[measure]] / record["packets.sent"] if record.get("packets.sent") else None
    return record.get(measure, 0 if _BY_TYPE.fullmatch(measure) else None)


class Shown(NamedTuple):
    """How a measure is shown."""

    name: str
    size: float
    """The size of the unit that is shown, in the measure's own unit."""
    unit: str


def shown(summary: Sequence[dict[str, Any]], measure: str) -> Shown:
    """Chooses the name and the unit under which a summary's measure is shown."""
    if measure == "lifetime":
        return Shown("lifetime", 1.0, "time units")
    if measure in LIFETIMES:
        name = "lifetime" if measure == "seconds" else "projected life of the first battery"
        longest = max((row[measure] or 0.0 for row in summary), default=0.0)
        return Shown(name, *time_unit(longest))
    if measure == "delivery_ratio":
        return Shown("delivery ratio", 0.01, "percent")
    if measure in PER_PACKET:
        return Shown(measure.replace("_", " "), 1.0, "")
    if ".latency_" in measure:
        return Shown(measure, 1e-3, "ms")
    return Shown(measure, 1.0, "")
