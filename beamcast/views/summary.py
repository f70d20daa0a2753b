"""Results in plain words and lines."""

import time
from collections.abc import Callable, Sequence

from beamcast.controller.events import Depletion, FaultApplied, NodesLost, Slot, Subscriptions
from beamcast.controller.result import Result
from beamcast.monitoring.snapshot import Snapshot
from beamcast.scenario.resolved import Scenario

_PROGRESS_EVERY_S = 2.0


def figure(value: float) -> str:
    return f"{value:,.2f}" if 0.1 <= value < 1e12 else f"{value:.3g}"


def summary(result: Result) -> list[str]:
    energies = sorted(result.nodes, key=lambda node: node.energy)
    lowest = ", ".join(f"{node.id!r} {figure(node.energy)}" for node in energies[:3])
    mean = sum(node.energy for node in energies) / len(energies)
    over = result.ended.reason in ("depleted", "unreachable", "lost")
    lines = [
        f"The network {'lived' if over else 'has lived'} {figure(result.lifetime)} time units under {result.router}.",
        f"  ended      {result.ended.reason}: {result.ended.detail}",
        f"  run        {len(result.nodes):,} nodes, seed {result.seed}, {result.ticks:,} ticks",
        f"  delivered  {figure(result.delivered)} units of data",
        f"  batteries  mean {figure(mean)}; lowest {lowest}",
    ]
    if result.failed_slots or result.retransmissions:
        lines.append(
            f"  radio      delivery ratio {result.delivery_ratio:.2%}, {result.retransmissions:,} retransmissions"
        )
    if result.failed_slots:
        lines.append(
            f"             {result.failed_slots:,} of the slots missed a destination: their "
            f"{figure(result.sent - result.delivered)} units cost energy, were not sent again, and add no lifetime"
        )
    return lines


def race_summary(results: Sequence[Result]) -> list[str]:
    lines = [line for result in results for line in summary(result)]
    best, *others = sorted(results, key=lambda result: -result.lifetime)
    ratios = [
        f"{best.lifetime / other.lifetime:.2f} times as long as {other.router}" for other in others if other.lifetime
    ]
    if ratios:
        lines.append(f"{best.router} lived {' and '.join(ratios)}.")
    if others:
        routers = ",".join(result.router for result in results)
        lines.append("One network is one sample, and another seed may have another winner.")
        lines.append(
            f"To compare over many: beamcast study paper --routers {routers} (or your input in place of paper)"
        )
    return lines


def progress_line(router: str, tick: int, lifetime: float, energy: Sequence[float]) -> str:
    return (
        f"{router}: tick {tick:,}, lifetime {figure(lifetime)}, "
        f"lowest battery {figure(min(energy))}, mean {figure(sum(energy) / len(energy))}"
    )


def snapshot_line(snapshot: Snapshot) -> str:
    return progress_line(snapshot.router, snapshot.tick, snapshot.lifetime, snapshot.energy)


def plain_progress(scenario: Scenario, say: Callable[[str], None]) -> Subscriptions:
    """A line every few seconds, and one for each node that fails."""
    router, due = scenario.router_name, 0.0

    def on_slot(slot: Slot) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_EVERY_S
            lifetime = slot.totals.delivered / scenario.traffic.rate
            say(progress_line(router, slot.tick, lifetime, list(slot.energy.values())))

    return {
        Slot: on_slot,
        Depletion: lambda event: say(f"{router}: tick {event.tick:,}, node {event.node!r} ran dry"),
        FaultApplied: lambda event: say(
            f"{router}: tick {event.tick:,}, {event.fault.action} node {event.fault.node!r}"
        ),
        NodesLost: lambda event: say(f"{router}: tick {event.tick:,}, lost {', '.join(map(repr, event.nodes[:20]))}"),
    }
