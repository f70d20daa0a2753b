"""The controller's trees in the terms of a MAC, which may give them cells."""

from dataclasses import dataclass

from beamcast.controller.packets.medium import Medium
from beamcast.controller.packets.trees import as_forwarded
from beamcast.controller.planner import AimedTree
from beamcast.controller.run import Run
from beamcast.errors import InputError
from beamcast.mac.frames import MacFrame
from beamcast.mac.plans import NoSchedule, Plan, PlannedTree
from beamcast.mac.registry import mac_for
from beamcast.phy.clock import nanoseconds
from beamcast.phy.world import World


@dataclass(frozen=True)
class Cell:
    """A slot and a channel offset, in each slotframe, in which one node may send to its children."""

    slot: int
    channel: int
    """The offset into the order in which the channels are visited."""
    sender: str
    to: tuple[str, ...]


@dataclass(frozen=True)
class Slotframe:
    """The cells that a MAC gives one tree."""

    slots: int
    slot_seconds: float
    cells: tuple[Cell, ...]


def slotframe_of(run: Run, tree: AimedTree) -> Slotframe | None:
    """The cells that a tree would get if it were alone; None if the run has no MAC that plans cells."""
    world = run.world
    if world.medium is None or world.seconds_per_tick is None:
        return None
    medium = Medium(run.ledger, mac_for(world, has_controller=True), None, confirms=False)
    medium.queue.now = nanoseconds(run.ledger.tick * world.seconds_per_tick)  # so that nodes are where they then are
    every = max(nanoseconds(world.seconds_per_tick / run.traffic.rate), 1)
    try:
        schedule = medium.mac.plan(Plan(0, (planned_tree(world, tree, 0, every),)))
    except NoSchedule as refusal:
        raise InputError(str(refusal)) from None
    if schedule is None:
        return None
    cells = tuple(
        Cell(cell.slot, cell.channel, world.ids[cell.sender], run.ledger.names(sorted(cell.to)))
        for cell in schedule.cells
    )
    return Slotframe(schedule.slotframe, schedule.slot_seconds, cells)


def planned_tree(world: World, tree: AimedTree, next_packet: int, every: int) -> PlannedTree:
    """A tree with the frame that each parent will send. The times are nanoseconds."""
    frames = []
    reached = [tree.session.source]
    for node in reached:
        if node in tree.beams:
            children, orientation, width, dbm = as_forwarded(tree.beams[node], world.transceivers[node])
            to = [world.index[child] for child in children]
            frames.append(MacFrame(node, frozenset(to), world.radios[0].packet_bytes, orientation, width, dbm))
            reached += to
    return PlannedTree(tree.session.number, tuple(frames), next_packet, every)
