"""The direct driver: the same sessions, routers and energy rules, with no messages."""

from beamcast.controller.events import FrameHeard, FrameSent
from beamcast.controller.faults import NodeFault
from beamcast.controller.plan import Outcome, Pause, Plan
from beamcast.controller.planner import Planner
from beamcast.controller.steps import Errand
from beamcast.phy.battery import spend_all
from beamcast.phy.device import Device, activity_of
from beamcast.phy.meter import Activity


def drive_directly(planner: Planner) -> None:
    world, ledger = planner.world, planner.ledger
    devices = [Device(planner.channel, node) for node in range(len(world.ids))]
    frame_by_frame = world.column("frame_loss").any() or ledger.observers.want(FrameSent, FrameHeard)
    ledger.start()
    for step in planner.steps:
        if isinstance(step, int):
            continue
        if isinstance(step, Errand):
            step.run()
            continue
        assert isinstance(step, NodeFault | Pause | Plan)
        if isinstance(step, NodeFault):
            node = world.index[step.node]
            devices[node].energy = float(ledger.energy[node])
            if action := ledger.action_of(step):
                devices[node].suffer(action, step.amount)
            ledger.enter_fault(step, devices[node].energy)
            frame_by_frame = frame_by_frame or step.action == "misaim"
        elif isinstance(step, Pause):
            ledger.enter_pause(step, _metered(planner, step, Outcome(ledger.energy), activity_of(devices)))
        elif frame_by_frame:
            outcome = _hop_by_hop(planner, devices, step)
            ledger.enter_slot(
                step, _metered(planner, step, outcome, activity_of(devices)) if world.physical else outcome
            )
        elif world.physical:
            ledger.enter_slot(step, _metered(planner, step, Outcome(ledger.energy), step.activity(step.volume)))
        else:
            ledger.enter_slot(step, Outcome(spend_all(ledger.energy, step.volume * step.cost, world.energy)))


def _metered(planner: Planner, step: Plan | Pause, outcome: Outcome, activity: Activity) -> Outcome:
    assert planner.meter is not None
    before, lost = outcome.energy, list(planner.ledger.lost)
    activity = activity._replace(on=planner.ledger.up)
    outcome.energy, outcome.readings = planner.meter.run(before, activity, step.start, step.seconds)
    outcome.energy[lost], outcome.readings[lost] = before[lost], 0.0
    return outcome


def _hop_by_hop(planner: Planner, devices: list[Device], plan: Plan) -> Outcome:
    outcome, source = Outcome(planner.ledger.energy.copy()), plan.session.source
    reached = [source]
    for node in reached:
        device, beam = devices[node], plan.beams.get(node)
        device.energy = float(outcome.energy[node])
        sent = device.take_part(beam, tick=plan.tick, slot=plan.number, volume=plan.volume, receives=node != source)
        outcome.energy[node] = device.energy
        if beam is not None and sent.attempts:
            outcome.frames[node] = sent
            reached += [planner.world.index[child] for child in sent.heard if child in beam.children]
    outcome.missed = sorted(set(plan.session.destinations.tolist()) - set(reached))
    return outcome
