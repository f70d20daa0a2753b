"""Puts a run together: a planner with its router and observers, and a driver that carries it to its end."""

import asyncio
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from beamcast.compiling import on_compile
from beamcast.controller.coordinator import Coordinator
from beamcast.controller.direct import drive_directly
from beamcast.controller.events import Ended, Notice, Observers, Subscriptions
from beamcast.controller.inputs import NEEDS_MEDIUM
from beamcast.controller.medium.planner import PacketPlanner
from beamcast.controller.planner import Planner
from beamcast.controller.result import Result
from beamcast.controller.resume import resume
from beamcast.controller.routing.registry import TREE_ROUTERS, find_router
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
from beamcast.protocol.packets import NANOSECONDS
from beamcast.scenario.load import load
from beamcast.scenario.resolved import Scenario
from beamcast.text import duration
from beamcast.trace import folder
from beamcast.trace.pcap import PcapWriter, check_capturable
from beamcast.trace.reader import Trace
from beamcast.trace.repeat import repeat_before_resuming, repeat_run
from beamcast.trace.writer import TraceWriter
from beamcast.worker import Worker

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
    planner = (PacketPlanner if scenario.world.medium else Planner)(
        scenario.world,
        scenario.traffic,
        router,
        ticks=scenario.ticks,
        seconds=scenario.seconds,
        faults=scenario.faults,
        observers=observers,
        unit=scenario.unit,
    )
    repeat_run(planner, scenario)
    return planner


def check_pace(scenario: Scenario, pace: Pace) -> None:
    if pace.realtime and not scenario.world.medium:
        raise InputError(f"--realtime {NEEDS_MEDIUM}")
    unlimited = scenario.ticks is scenario.seconds is None and not (pace.speed or pace.realtime)
    if (
        scenario.traffic.is_open
        and unlimited
        and not (scenario.recorded_in and next(iter(Trace(scenario.recorded_in)), None))
    ):
        raise InputError(
            "with traffic.concurrent = 0 the run would only idle, flat out; "
            "give --seconds or --ticks, or let it wait for inputs with `run --realtime` or --speed"
        )


async def warm_up(planner: Planner, pace: Pace) -> None:
    """Loading a kernel takes a moment, which must not fall on the first packet of a run in real time."""
    if not (pace.realtime and planner.world.medium):
        return
    plans = planner.router.name in TREE_ROUTERS.keys() - {"omni-optimal"}
    routers = {planner.router.name, "d-mip", "priced"} if plans else {"flood"}  # routers fall back on those two
    loop, tell = asyncio.get_running_loop(), partial(planner.ledger.observers.emit, COMPILING)
    with Worker() as worker, on_compile(lambda: loop.call_soon_threadsafe(tell)):
        for router in sorted(routers):
            small = load(router=router, mac=planner.world.medium.mac, nodes=3, seconds=1, settings={"network.side": 10})
            await worker.call(partial(drive_packets_directly, planner_for(small)))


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


async def serve_as_controller(
    scenario: Scenario, connector: Connector, out: Path, pace: Pace, on: On, *, capture: bool = False
) -> Result:
    """Control hosts that others start. An unfinished run of the same scenario in `out` is resumed."""
    check_pace(scenario, pace)
    planner, monitor = planner_for(scenario, on), Monitor(scenario)
    observers = planner.ledger.observers
    with claimed(out), ExitStack() as stack:
        if capture:
            check_capturable(scenario)
        earlier = folder.unfinished_trace(out, scenario)
        appends = earlier is not None and not isinstance(planner, PacketPlanner)
        kept = None if appends else folder.set_aside(out)
        if earlier and kept and isinstance(planner, PacketPlanner):  # nodes have state, which only running can rebuild
            repeat_before_resuming(planner, earlier := Trace(kept))
            until = duration(planner.repeats_until / NANOSECONDS)
            again = f"Running the run in {out} again from its start, flat out for its first {until}."
            observers.emit(Notice(f"{again} Its trace so far is kept as {kept}."))
        elif earlier:
            repeat_before_resuming(planner, earlier)
            resume(planner, earlier, monitor.take)
            observers.emit(Notice(f"Resuming the run in {out} after {planner.ledger.ticks:,} ticks."))
        elif kept:
            observers.emit(Notice(f"The earlier run's trace is kept as {kept}."))
        coordinator = Coordinator(planner, connector.timing, shared=True, resumed=earlier is not None)
        for event in earlier.inputs() if earlier else ():
            coordinator.clients.remember(event)
        _let_watch(coordinator, planner, monitor)
        observers.add(stack.enter_context(TraceWriter(out / folder.TRACE, scenario, resume=appends)).subscriptions)
        if capture:
            observers.add(stack.enter_context(PcapWriter(out / folder.CAPTURE, scenario)).subscriptions)
        observers.add({Ended: lambda ended: folder.write_result(out, ended) if coordinator.started else None})
        await warm_up(planner, pace)
        return await control(planner, coordinator, connector.connection(coordinator, patient=True), pace)
