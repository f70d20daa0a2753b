"""Brings a fresh planner to where a recorded run stopped."""

from collections.abc import Callable, Iterable

import numpy as np

from beamcast.controller.events import Event, FaultApplied, Idle, InputApplied, NodesLost, Observers, Slot, Started
from beamcast.controller.plan import Outcome, Pause, Plan
from beamcast.controller.planner import Planner, Step
from beamcast.controller.routing.interface import Tree
from beamcast.controller.steps import Errand
from beamcast.errors import InputError


def resume(planner: Planner, recorded: Iterable[Event], also: Callable[[Event], None]) -> None:
    """Play the record through the tick loop, with its trees in place of the router's.

    The planner must have the record's inputs to repeat. Observers hear nothing of it.
    `also` is told each event but the recorded run's end.
    """
    ledger = planner.ledger
    decide, observers, ledger.observers = planner.decide, ledger.observers, Observers()
    for event in recorded:
        if isinstance(event, Started):
            ledger.energy = np.array(list(event.energy.values()))
        elif isinstance(event, NodesLost):
            ledger.enter_loss([planner.world.index[node] for node in event.nodes])
        elif isinstance(event, InputApplied):
            if not _reaches(planner, event):
                raise _mismatch(event.tick)
        elif isinstance(event, FaultApplied):
            if _next_step(planner) != event.fault:
                raise _mismatch(event.tick)
            ledger.enter_fault(event.fault, event.energy)
        elif isinstance(event, Slot):
            _replay_slot(planner, event)
            ledger.restore(event)
        elif isinstance(event, Idle):
            if not isinstance(pause := _next_step(planner), Pause):
                raise _mismatch(event.tick)
            ledger.enter_pause(pause, Outcome(np.array(list(event.energy.values()))))
            ledger.restore(event)
        else:
            continue
        also(event)
    planner.decide, ledger.observers = decide, observers


def _replay_slot(planner: Planner, slot: Slot) -> None:
    index, parents = planner.world.index, np.full(len(planner.world.ids), -1)
    for beam in slot.beams:
        parents[[index[child] for child in beam.children]] = index[beam.node]
    served = index[slot.source], [index[node] for node in slot.destinations]
    # Any other request that is asked about first was one from outside, and was given up.
    planner.decide = lambda _, request: (
        Tree(parents, volume=slot.volume) if (request.source, request.destinations.tolist()) == served else None
    )
    planner.ledger.slots = slot.number
    plan = _next_step(planner)
    if not isinstance(plan, Plan) or (plan.tick, plan.session.number) != (slot.tick, slot.session):
        raise _mismatch(slot.tick)
    missed = [index[node] for node in slot.missed]
    planner.ledger.enter_slot(plan, Outcome(np.array(list(slot.energy.values())), missed))
    planner.ledger.totals = slot.totals


def _next_step(planner: Planner) -> Step | None:
    return next((step for step in planner.steps if not isinstance(step, int | Errand)), None)


def _reaches(planner: Planner, event: InputApplied) -> bool:
    """Whether the planner comes to this input before anything else that is recorded."""
    planner.decide, before = lambda network, request: None, planner.inputs.recorded
    for step in planner.steps:
        if not isinstance(step, int | Errand):
            break
        if planner.inputs.recorded is not before:
            return before == event
    return False


def _mismatch(tick: int) -> InputError:
    return InputError(f"the trace cannot be resumed: at tick {tick} it does not follow its own scenario")
