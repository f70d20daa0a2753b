"""Results in plain words and lines."""

import time
from collections.abc import Callable, Sequence

from beamcast.controller.events import Depletion, FaultApplied, NodesLost, Slot, Subscriptions
from beamcast.controller.result import NodeResult, Result
from beamcast.monitoring.snapshot import Snapshot
from beamcast.scenario.resolved import Scenario
from beamcast.text import duration, printable, with_prefix

_PROGRESS_EVERY_S = 2.0
_WAYS = {
    "transmit": "sending",
    "receive": "receiving",
    "listen": "listening",
    "sleep": "sleeping",
    "other": "other things",
}


def figure(value: float) -> str:
    """A number with two decimals, or with three significant figures if it is very small or very large."""
    return f"{value:,.2f}" if 0.1 <= value < 1e12 else f"{value:.3g}"


def life(lifetime: float, seconds: float | None) -> str:
    """A lifetime as text: in the paper's time units or, with real radios, as people say it."""
    return f"{figure(lifetime)} time units" if seconds is None else duration(seconds, years=True)


def energy_text(energy: float, physical: bool) -> str:
    return with_prefix(energy, "J") if physical else figure(energy)


def summary(result: Result) -> list[str]:
    """The lines that report one run's result."""
    physical = result.seconds is not None
    weakest_first = sorted(result.nodes, key=lambda node: node.energy)
    lowest = ", ".join(f"{node.id!r} {energy_text(node.energy, physical)}" for node in weakest_first[:3])
    mean = sum(node.energy for node in weakest_first) / len(weakest_first)
    lived = "lived" if result.ended.reason in ("depleted", "unreachable", "lost") else "has lived"
    delivered = _data(result.delivered, physical)
    if physical:
        radio = f"radio {' under '.join(filter(None, (result.radio, result.mac)))}, "
        tick = f" of {duration(result.seconds_per_tick or 0.0)}"
    else:
        radio = ""
        tick = ""
        delivered += " of data"
    traffic = _on_the_medium(result) or [f"  delivered  {delivered}"]
    lines = [
        f"The network {lived} {life(result.lifetime, result.seconds)} under {result.router}.",
        f"  ended      {result.ended.reason}: {result.ended.detail}",
        f"  run        {len(result.nodes):,} nodes, {radio}seed {result.seed}, {result.ticks:,} ticks{tick}",
        *traffic,
        f"  batteries  mean {energy_text(mean, physical)}; lowest {lowest}",
    ]
    if result.mac:
        return lines + _projection(result) + _where_the_energy_went(result)
    if result.failed_slots or result.retransmissions:
        lines.append(
            f"  radio      delivery ratio {result.delivery_ratio:.2%}, {result.retransmissions:,} retransmissions"
        )
    if result.failed_slots:
        lines.append(
            f"             {result.failed_slots:,} of the slots missed a destination: their "
            f"{_data(result.sent - result.delivered, physical)} cost energy, were not sent again, and add no lifetime"
        )
    return lines + _where_the_energy_went(result)


def _on_the_medium(result: Result) -> list[str]:
    """The lines about packets and frames. A run in slots has none."""
    packets = result.packets
    frames = result.frames
    if not (packets and frames):
        return []
    arrived = f"{packets.delivered:,} of {packets.due:,} copies delivered ({result.delivery_ratio:.1%})"
    lines = [f"  packets    {packets.sent:,} sent, {result.delivered:,.0f} reached every destination; {arrived}"]
    if result.inputs_dropped:
        lines.append(f"             {result.inputs_dropped:,} more from outside were dropped before they entered")
    if packets.latency_mean is not None and packets.latency_p95 is not None:
        latency = f"mean {with_prefix(packets.latency_mean, 's')}, 95% within {with_prefix(packets.latency_p95, 's')}"
        lines.append(f"  latency    {latency}; {packets.hops_mean:.2f} hops on average")
    lines.append(f"  frames     {frames.sent:,} sent, {frames.received:,} received, {frames.collided:,} collided")
    failures = {"a busy channel": frames.busy, "no acknowledgement": frames.no_ack, "a full queue": frames.queue_full}
    if any(failures.values()):
        lines.append("             given up: " + ", ".join(f"{n:,} for {why}" for why, n in failures.items() if n))
    control = {printable(name): row["control_bytes"] for name, row in frames.by_type.items() if row["control_bytes"]}
    largest_first = sorted(control.items(), key=lambda item: -item[1])
    kinds = ", ".join(f"{name} {size:,}" for name, size in largest_first[:6])
    payload = f"{frames.data_bytes:,} bytes of data, {frames.control_bytes:,} of control"
    if kinds:
        payload += f" ({kinds})"
    return [*lines, f"  payload    {payload}"]


def _projection(result: Result) -> list[str]:
    """The line that says when the first battery would be empty, if none is yet."""
    if result.projected_seconds is None or any(node.dry_at for node in result.nodes):
        return []
    return [f"  projected  the first battery would be empty after {duration(result.projected_seconds, years=True)}"]


def _data(volume: float, physical: bool) -> str:
    return f"{volume:,.0f} packets" if physical else f"{figure(volume)} units"


def _where_the_energy_went(result: Result) -> list[str]:
    """The lines that say what one node spent its energy on, and whether a router could have helped.

    That node is the one that ran dry first, or else the one that spent most.
    """
    spenders = [node for node in result.nodes if node.spent and sum(node.spent.values()) > 0.0]
    if not spenders:
        return []
    dead = [node for node in spenders if node.dry_at is not None]
    if dead:
        first = min(dead, key=lambda node: (node.dry_at, node.id != result.ended.node))
        who = f"node {first.id!r} ran dry first, after {duration(first.dry_at or 0.0)}"
    else:
        first = max(spenders, key=lambda node: sum((node.spent or {}).values()))
        who = f"node {first.id!r} spent most"
    ways = [f"{_WAYS[way]} {share:.0%}" for way, share in _shares(first).items() if way != "other" or share]
    harvest = f"; it harvested {with_prefix(first.harvested, 'J')}" if first.harvested else ""
    lines = [f"  energy     {who}{harvest}", f"             it went on {', '.join(ways)}"]
    last = next((node for node in dead if node.id == result.ended.node), first)
    shares = _shares(last)
    idle = shares["listen"] + shares["sleep"]
    cause = "Listening" if shares["listen"] > shares["sleep"] else "Sleep"
    if not (dead or result.mac) or idle < 0.5 or last.harvested:
        return lines
    if idle >= 0.9:
        return [*lines, f"{cause} decides this life, so no router will help, and no antenna either."]
    return [
        *lines,
        f"{cause} takes more than all traffic does, so no router will help much:",
        f"with no traffic at all, node {last.id!r} would last only {1.0 / idle:.1f} times as long.",
    ]


def _shares(node: NodeResult) -> dict[str, float]:
    """The share of the node's spent energy that went on each activity."""
    spent = node.spent or {}
    return {way: joules / sum(spent.values()) for way, joules in spent.items()}


def _actual_life(result: Result) -> float:
    return result.lifetime if result.seconds is None else result.seconds


def _projected_life(result: Result) -> float:
    return result.projected_seconds or 0.0


def race_summary(results: Sequence[Result]) -> list[str]:
    """Each run's summary and, if there are several, how the best compares with the others."""
    lines = [line for result in results for line in summary(result)]
    projected = any(result.mac and result.ended.reason in ("tick-limit", "requests-done") for result in results)
    length = _projected_life if projected else _actual_life
    best, *others = sorted(results, key=lambda result: -length(result))
    ratios = [
        f"{length(best) / length(other):.2f} times as long as {other.router}" for other in others if length(other)
    ]
    if ratios:
        what = f"Under {best.router} the first battery would last" if projected else f"{best.router} lived"
        lines.append(f"{what} {' and '.join(ratios)}.")
    if others:
        routers = ",".join(result.router for result in results)
        lines.append("One network is one sample, and another seed may have another winner.")
        lines.append(f"To compare over many: beamcast study paper --routers {routers} (or your own input and flags)")
    return lines


def progress_line(router: str, tick: int, lifetime: float, energy: Sequence[float], seconds: float | None) -> str:
    physical = seconds is not None
    lowest = energy_text(min(energy), physical)
    mean = energy_text(sum(energy) / len(energy), physical)
    so_far = f"lifetime {figure(lifetime)}" if seconds is None else duration(seconds)
    return f"{router}: tick {tick:,}, {so_far}, lowest battery {lowest}, mean {mean}"


def snapshot_line(snapshot: Snapshot) -> str:
    line = progress_line(snapshot.router, snapshot.tick, snapshot.lifetime, snapshot.energy, snapshot.seconds)
    return f"{line}, paused" if snapshot.paused else line


def plain_progress(scenario: Scenario, say: Callable[[str], None]) -> Subscriptions:
    """An observer that prints a line every few seconds, and one for each node that fails."""
    router = scenario.router_name
    due = 0.0

    def on_slot(slot: Slot) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_EVERY_S
            lifetime = slot.totals.delivered / scenario.traffic.rate
            say(progress_line(router, slot.tick, lifetime, list(slot.energy.values()), slot.seconds))

    def on_depletion(event: Depletion) -> None:
        say(f"{router}: tick {event.tick:,}, node {event.node!r} ran dry")

    def on_fault(event: FaultApplied) -> None:
        say(f"{router}: tick {event.tick:,}, {event.fault.action} node {event.fault.node!r}")

    def on_lost(event: NodesLost) -> None:
        say(f"{router}: tick {event.tick:,}, lost {', '.join(map(repr, event.nodes[:20]))}")

    return {Slot: on_slot, Depletion: on_depletion, FaultApplied: on_fault, NodesLost: on_lost}
