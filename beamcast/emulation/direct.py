"""The direct driver on the packet medium: it calls the same nodes, with no messages."""

from beamcast.controller.planner import Planner
from beamcast.controller.steps import Batch, Errand
from beamcast.nodes.behaviours import checked_protocol
from beamcast.nodes.station import Stations


def all_stations(planner: Planner) -> Stations:
    world, router = planner.world, planner.router
    return Stations(world, world.ids, checked_protocol(router.code), router.options)


def drive_packets_directly(planner: Planner, stations: Stations | None = None) -> None:
    stations = stations or all_stations(planner)
    planner.ledger.start()
    for step in planner.steps:
        if isinstance(step, Batch):
            step.actions = stations.handle(step.number, step.now, step.events)
        elif isinstance(step, Errand):
            step.run()
