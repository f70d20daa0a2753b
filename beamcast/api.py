"""What the commands do, as functions."""

import math
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from beamcast.controller.coordinator import Coordinator
from beamcast.controller.events import Ended, Notice, Observers, Subscriptions
from beamcast.controller.plan import Plan
from beamcast.controller.planner import Planner
from beamcast.controller.result import Result
from beamcast.controller.resume import resume
from beamcast.controller.routing.interface import Request
from beamcast.controller.routing.jit import on_compile
from beamcast.controller.routing.registry import find_router
from beamcast.controller.sessions import Session, sessions
from beamcast.emulation.broker import LocalBroker
from beamcast.emulation.direct import drive_directly
from beamcast.emulation.loop import run_sync
from beamcast.emulation.memory import drive_in_memory
from beamcast.emulation.mqtt import control, host_jobs
from beamcast.emulation.pace import Pace
from beamcast.emulation.stepping import COMPILING, telling_of_compiles
from beamcast.nodes.behaviours import load_behaviours
from beamcast.nodes.host import EVERY_NODE, check_ids
from beamcast.nodes.node import Node
from beamcast.phy.errors import InputError
from beamcast.phy.radio import Beam
from beamcast.protocol.address import Address
from beamcast.protocol.party import Timing
from beamcast.protocol.topics import checked_run_name
from beamcast.protocol.venue import Venue
from beamcast.scenario.load import Overrides, Source, load
from beamcast.scenario.resolved import Scenario
from beamcast.trace import folder
from beamcast.trace.writer import TraceWriter
from beamcast.views.board import Board

PathLike = str | os.PathLike[str]
On = Subscriptions | Sequence[Subscriptions] | None

MAX_HOSTS = 256


def planner_for(scenario: Scenario, on: On = None) -> Planner:
    router = find_router(scenario.router, scenario.router_options)
    observers = Observers(*on) if isinstance(on, Sequence) else Observers(on)
    for remark in router.remarks:
        observers.emit(Notice(remark))
    return Planner(
        scenario.world,
        scenario.traffic,
        router,
        ticks=scenario.ticks,
        faults=scenario.faults,
        observers=observers,
    )


@contextmanager
def _recording(scenario: Scenario, trace: PathLike | None, overwrite: bool, on: On) -> Iterator[Planner]:
    with ExitStack() as stack:
        writer = None if trace is None else stack.enter_context(TraceWriter(trace, scenario, overwrite=overwrite))
        planner = planner_for(scenario, on)
        if writer:
            planner.ledger.observers.add(writer.subscriptions)
        yield planner


def simulate(
    scenario: Source = None,
    *,
    trace: PathLike | None = None,
    overwrite: bool = False,
    on: On = None,
    **overrides: Unpack[Overrides],
) -> Result:
    """Run a scenario with no messages. The result is the same as `run` gives."""
    with _recording(load(scenario, **overrides), trace, overwrite, on) as planner:
        try:
            with on_compile(partial(planner.ledger.observers.emit, COMPILING)):
                drive_directly(planner)
        finally:
            result = planner.close()
    return result


async def run_async(
    scenario: Source = None,
    *,
    broker: str | None = None,
    hosts: int = 1,
    speed: float | Pace | None = None,
    trace: PathLike | None = None,
    overwrite: bool = False,
    on: On = None,
    behaviours: Mapping[str, str | type[Node]] | None = None,
    run: str | None = None,
    grace: float = Timing.grace,
    wait: float = Timing.wait,
    **overrides: Unpack[Overrides],
) -> Result:
    """Emulate a scenario: over a broker of its own, the one at a URL, or `"memory"`."""
    resolved, chosen = load(scenario, **overrides), behaviours or {}
    pace, timing = speed if isinstance(speed, Pace) else Pace(speed), Timing(grace, wait)
    name = checked_run_name(f"run-{secrets.token_hex(3)}" if run is None else run)
    if not 1 <= hosts <= MAX_HOSTS:
        raise InputError(f"--hosts must be from 1 to {MAX_HOSTS}, not {hosts}")
    check_ids(resolved.world, [node for node in chosen if node != EVERY_NODE])
    classes = load_behaviours(chosen)
    address = None if broker in (None, "memory") else Address.parse(str(broker))
    with (
        _recording(resolved, trace, overwrite, on) as planner,
        telling_of_compiles(planner),
        ExitStack() as stack,
    ):
        if broker == "memory":
            try:
                await drive_in_memory(planner, pace, timing, hosts, classes)
            finally:
                result = planner.close()
            return result
        coordinator = Coordinator(planner, timing, shared=address is not None)
        embedded = None if address else stack.enter_context(LocalBroker())
        venue = Venue(embedded.address if embedded else address, name, timing)  # type: ignore[arg-type]
        _let_watch(coordinator, planner, Board(resolved))
        jobs = host_jobs(stack, venue, hosts, len(resolved.world.ids), chosen)
        coordinator.log(f"To look on: beamcast watch --broker {venue.address} --run {name}")
        link = venue.link(coordinator, patient=False)
        return await control(planner, coordinator, link, pace, jobs + ([embedded.child.watch] if embedded else []))


def run(scenario: Source = None, **arguments: Any) -> Result:
    """`run_async`, for synchronous code."""
    return run_sync(run_async(scenario, **arguments))


def _let_watch(coordinator: Coordinator, planner: Planner, board: Board) -> None:
    planner.ledger.observers.add(board.subscriptions)
    coordinator.view = board.plain_view


async def serve_as_controller(scenario: Scenario, venue: Venue, out: Path, pace: Pace, on: On) -> Result:
    """Control hosts that others start. An unfinished run of the same scenario in `out` is resumed."""
    planner, board = planner_for(scenario, on), Board(scenario)
    observers = planner.ledger.observers
    with folder.claimed(out):
        if earlier := folder.unfinished_trace(out, scenario):
            resume(planner, earlier, board.take)
            observers.emit(Notice(f"Resuming the run in {out} after {planner.ledger.ticks:,} ticks."))
        elif kept := folder.set_aside(out):
            observers.emit(Notice(f"The earlier run's trace is kept as {kept}."))
        coordinator = Coordinator(planner, venue.timing, shared=True, resumed=earlier is not None)
        _let_watch(coordinator, planner, board)
        with (
            TraceWriter(out / folder.TRACE, scenario, resume=earlier is not None) as writer,
            telling_of_compiles(planner),
        ):
            observers.add(writer.subscriptions)
            observers.add({Ended: lambda ended: folder.write_result(out, ended) if coordinator.started else None})
            return await control(planner, coordinator, venue.link(coordinator, patient=True), pace)


@dataclass(frozen=True)
class Route:
    """One tree, on the batteries that the network starts with."""

    router: str
    source: str
    destinations: tuple[str, ...]
    lifetime: float
    """Ticks until this tree would empty a battery. It is 0 where no tree exists."""
    beams: tuple[Beam, ...]
    notes: Mapping[str, Any]
    """What the router has to say, such as whether the tree is proven best."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        beams = [vars(beam) | {"children": list(beam.children)} for beam in self.beams]
        lifetime = self.lifetime if math.isfinite(self.lifetime) else None
        plain = {
            "destinations": list(self.destinations),
            "lifetime": lifetime,
            "beams": beams,
            "notes": dict(self.notes),
        }
        return vars(self) | plain


def route(
    scenario: Source = None,
    *,
    source: str | None = None,
    to: Sequence[str] | None = None,
    on: On = None,
    **overrides: Unpack[Overrides],
) -> Route:
    """The tree for one request: by default the scenario's first. With a source alone, to all other nodes."""
    resolved = load(scenario, **overrides)
    planner, session = (
        planner_for(resolved, on),
        _session(resolved, source, [to] if isinstance(to, str) else to),
    )
    network, names = planner.network(), planner.ledger.names
    head = planner.router.name, resolved.world.ids[session.source], names(session.destinations)
    volume, members = min(session.volume, network.rate), [session.source, *session.destinations]
    with on_compile(partial(planner.ledger.observers.emit, COMPILING)):
        tree = network.alive[members].all() and planner.decide(
            network, Request(session.source, session.destinations, volume)
        )
        if not tree:
            return Route(*head, 0.0, (), {"unreachable": True})
        plan = Plan(0, planner.channel, network, session, tree.parents, volume)
    return Route(*head, plan.capacity(network.energy) / network.rate, tuple(plan.beams.values()), tree.notes)


def _session(scenario: Scenario, source: str | None, to: Sequence[str] | None) -> Session:
    world, first = scenario.world, next(sessions(scenario.traffic, scenario.world))
    if source is None and to is None:
        return first
    source = world.ids[first.source] if source is None else source
    to = [node for node in world.ids if node != source] if to is None else to
    check_ids(world, [source, *to])
    if source in to or not to:
        raise InputError(f"the source {source!r} is among its own destinations" if to else "--to names no node")
    return Session(0, world.index[source], np.unique([world.index[node] for node in to]), scenario.traffic.rate)
