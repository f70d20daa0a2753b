"""The controller's trees in the terms of a MAC, which may give them cells."""

from beamcast.controller.packets.trees import as_forwarded
from beamcast.controller.planner import AimedTree
from beamcast.mac.frames import MacFrame
from beamcast.mac.plans import PlannedTree
from beamcast.phy.world import World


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
