"""The memory driver: the whole protocol in one process, on virtual time."""

from beamcast.controller.coordinator import Coordinator
from beamcast.controller.planner import Planner
from beamcast.emulation.pace import Pace
from beamcast.emulation.stepping import paced_steps
from beamcast.nodes.host import Behaviours, Host
from beamcast.protocol.endpoint import Timing
from beamcast.protocol.memory import MemoryBus


def shares(hosts: int, nodes: int) -> list[slice]:
    """The nodes dealt out to hosts in turn."""
    return [slice(first, None, hosts) for first in range(min(hosts, nodes))]


async def drive_in_memory(planner: Planner, pace: Pace, timing: Timing, hosts: int, behaviours: Behaviours) -> None:
    bus, coordinator = MemoryBus(), Coordinator(planner, timing)
    bus.attach(coordinator)
    for share in shares(hosts, len(planner.world.ids)):
        bus.attach(Host(share, timing, behaviours))
    while not coordinator.ready:
        bus.advance()
    async for step in paced_steps(planner, pace):
        coordinator.begin(step)
        bus.collect(coordinator)
        while not coordinator.ready:
            bus.advance()
