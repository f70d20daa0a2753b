"""Has a planner repeat what entered a recorded run from outside."""

from itertools import chain

from beamcast.controller.events import InputApplied
from beamcast.controller.medium.planner import PacketPlanner
from beamcast.controller.medium.queue import nanoseconds
from beamcast.controller.planner import Planner
from beamcast.controller.result import STOPPED
from beamcast.protocol.messages import Command
from beamcast.scenario.resolved import Scenario
from beamcast.trace.reader import Trace


def repeat_run(planner: Planner, scenario: Scenario) -> None:
    """For a scenario that was read from a trace. A run with inputs that was interrupted stops where that one did."""
    if scenario.recorded_in is None or not scenario.recorded_in.is_file():
        return
    trace = Trace(scenario.recorded_in)
    if isinstance(planner, PacketPlanner) and _same_run(trace.scenario, scenario):
        planner.repeat_restarts(trace.faults())
    if next(trace.inputs(), None) or (scenario.traffic.is_open and next(iter(trace), None)):
        result = trace.result()
        planner.inputs.dropped = result.inputs_dropped or 0
        time = nanoseconds(result.seconds or 0.0) if scenario.world.medium else None
        cut_short = result.ended.reason == "interrupted" and result.ended != STOPPED
        planner.inputs.repeat(
            chain(trace.inputs(), [InputApplied(result.ticks, time, Command(0, "stop"), "")] * cut_short)
        )


def _same_run(recorded: Scenario, asked: Scenario) -> bool:
    """Restarts are recorded by batch, and another router or seed has other batches. A router's file may have moved."""
    one, other = (
        (each.router_name.rpartition(":")[2], each.router_options, each.world.seed) for each in (recorded, asked)
    )
    return one == other


def repeat_before_resuming(planner: Planner, earlier: Trace) -> None:
    """For a controller that has restarted. If its scenario is a trace, that one's later inputs are still to come."""
    last = max(map(_time, earlier.inputs()), default=-1)
    planner.inputs.repeat(chain(earlier.inputs(), (each for each in planner.inputs.unrepeated() if _time(each) > last)))
    if isinstance(planner, PacketPlanner):
        planner.repeat_restarts(earlier.faults())
        planner.repeats_until = max(nanoseconds(earlier.result().seconds or 0.0), last)


def _time(event: InputApplied) -> int:
    return event.tick if event.nanoseconds is None else event.nanoseconds
