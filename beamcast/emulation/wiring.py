"""Puts a run together: a planner with its router and observers, and a driver that carries it to its end."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from beamcast.controller.coordinator import Coordinator
from beamcast.controller.direct import drive_directly
from beamcast.controller.events import Ended, Notice, Observers, Subscriptions
from beamcast.controller.medium.planner import PacketPlanner
from beamcast.controller.planner import Planner
from beamcast.controller.result import Result
from beamcast.controller.resume import resume
from beamcast.controller.routing.compiling import on_compile
from beamcast.controller.routing.registry import find_router
from beamcast.emulation.broker import LocalBroker
from beamcast.emulation.broker_config import Access
from beamcast.emulation.direct import drive_packets_directly
from beamcast.emulation.memory import drive_in_memory
from beamcast.emulation.mqtt import control, host_jobs
from beamcast.emulation.pace import Pace
from beamcast.emulation.stepping import COMPILING
from beamcast.errors import InputError
from beamcast.monitoring.monitor import Monitor
from beamcast.nodes.behaviours import checked_protocol
from beamcast.nodes.host import Behaviours
from beamcast.nodes.node import Node
from beamcast.outputs import claimed
from beamcast.protocol.address import Address
from beamcast.protocol.connector import Connector
from beamcast.protocol.endpoint import Timing
from beamcast.protocol.local_runs import LocalRun
from beamcast.scenario.resolved import Scenario
from beamcast.trace import folder
from beamcast.trace.pcap import PcapWriter
from beamcast.trace.writer import TraceWriter

PathLike = str | os.PathLike[str]
On = Subscriptions | Sequence[Subscriptions] | None


def planner_for(scenario: Scenario, on: On = None) -> Planner:
    router = find_router(scenario.router, scenario.router_options)
    observers = Observers(*on) if isinstance(on, Sequence) else Observers(on)
    for remark in router.remarks:
        observers.emit(Notice(remark))
    if checked_protocol(router.code) and not scenario.world.medium:
        raise InputError(
            f"{router.name} is a node protocol, and this scenario was resolved for slots; "
            "load its file again with this router, or with a MAC"
        )
    return (PacketPlanner if scenario.world.medium else Planner)(
        scenario.world,
        scenario.traffic,
        router,
        ticks=scenario.ticks,
        seconds=scenario.seconds,
        faults=scenario.faults,
        observers=observers,
    )


@contextmanager
def recorded_planner(
    scenario: Scenario, trace: PathLike | None, pcap: PathLike | None, overwrite: bool, on: On
) -> Iterator[Planner]:
    if trace is not None and pcap is not None and Path(trace).resolve() == Path(pcap).resolve():
        raise InputError(f"{pcap}: the trace and the capture need a file each")
    with ExitStack() as stack:
        planner = planner_for(scenario, on)  # first, so that the router's files are known as inputs
        if trace is not None:
            writer = stack.enter_context(TraceWriter(trace, scenario, overwrite=overwrite))
            planner.ledger.observers.add(writer.subscriptions)
        if pcap is not None:
            capture = stack.enter_context(PcapWriter(pcap, scenario, overwrite=overwrite))
            planner.ledger.observers.add(capture.subscriptions)
        yield planner


def simulate_to_end(planner: Planner) -> Result:
    try:
        with on_compile(partial(planner.ledger.observers.emit, COMPILING)):
            (drive_packets_directly if planner.world.medium else drive_directly)(planner)
    finally:
        result = planner.close()
    return result


async def emulate_in_memory(planner: Planner, pace: Pace, timing: Timing, hosts: int, behaviours: Behaviours) -> Result:
    try:
        await drive_in_memory(planner, pace, timing, hosts, behaviours)
    finally:
        result = planner.close()
    return result


async def emulate_over_mqtt(
    scenario: Scenario,
    planner: Planner,
    address: Address | None,
    name: str,
    pace: Pace,
    timing: Timing,
    hosts: int,
    behaviours: Mapping[str, str | type[Node]],
) -> Result:
    """Start the hosts, and a broker too if no address is given."""
    with ExitStack() as stack:
        coordinator, jobs = Coordinator(planner, timing, shared=address is not None), []
        if address is None:
            embedded = _start_broker(stack, name, coordinator.log)
            address, jobs = embedded.address, [embedded.child.watch]
        connector = Connector(address, name, timing)
        _let_watch(coordinator, planner, Monitor(scenario))
        hosting = host_jobs(stack, connector, hosts, len(scenario.world.ids), behaviours, planner.router)
        coordinator.log(f"To watch it: beamcast watch --broker {address} --run {name}")
        return await control(
            planner, coordinator, connector.connection(coordinator, patient=False), pace, [*hosting, *jobs]
        )


def _start_broker(stack: ExitStack, name: str, log: Callable[[str], None]) -> LocalBroker:
    """Anyone on this machine can listen to it, but only this user can publish."""
    broker = LocalBroker(access=Access.for_one_run())
    listing = LocalRun(name, broker.address.port, broker.address.username, broker.address.password)
    broker.leftovers = [listing.path]
    stack.enter_context(broker)
    try:
        stack.enter_context(listing.listed())
    except OSError as error:
        log(f"`watch` cannot join this run, because its login cannot be saved in {listing.path}: {error.strerror}")
    return broker


def _let_watch(coordinator: Coordinator, planner: Planner, monitor: Monitor) -> None:
    planner.ledger.observers.add(monitor.subscriptions)
    coordinator.publisher.snapshot = monitor.plain_snapshot


async def serve_as_controller(scenario: Scenario, connector: Connector, out: Path, pace: Pace, on: On) -> Result:
    """Control hosts that others start. An unfinished run of the same scenario in `out` is resumed."""
    planner, monitor = planner_for(scenario, on), Monitor(scenario)
    observers = planner.ledger.observers
    with claimed(out):
        earlier = folder.unfinished_trace(out, scenario)
        appends = earlier is not None and not isinstance(planner, PacketPlanner)
        if earlier and isinstance(planner, PacketPlanner):  # nodes have state, which only running again can rebuild
            planner.repeat_inputs(earlier)
            again = f"Running the run in {out} again from its start, flat out until tick {planner.repeats_until:,}."
            observers.emit(Notice(f"{again} Its trace so far is kept as {folder.set_aside(out)}."))
        elif earlier:
            resume(planner, earlier, monitor.take)
            observers.emit(Notice(f"Resuming the run in {out} after {planner.ledger.ticks:,} ticks."))
        elif kept := folder.set_aside(out):
            observers.emit(Notice(f"The earlier run's trace is kept as {kept}."))
        coordinator = Coordinator(planner, connector.timing, shared=True, resumed=earlier is not None)
        _let_watch(coordinator, planner, monitor)
        with TraceWriter(out / folder.TRACE, scenario, resume=appends) as writer:
            observers.add(writer.subscriptions)
            observers.add({Ended: lambda ended: folder.write_result(out, ended) if coordinator.started else None})
            return await control(planner, coordinator, connector.connection(coordinator, patient=True), pace)
