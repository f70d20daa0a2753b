"""Finds out whether idling or traffic decides a run's life."""

import math

from beamcast.controller.ledger import Ledger
from beamcast.controller.result import projected_end


def what_decides_the_life(ledger: Ledger) -> str | None:
    """`idling` or `traffic`, whichever takes more of the first battery to be empty. None if none ever would be."""
    world = ledger.world
    assert world.medium is not None
    usage = list((ledger.usage() or {}).values())
    ends = {}
    for node, used in enumerate(usage):
        if used.dry_at is None:
            ends[node] = projected_end(world, node, ledger.energy.item(node), used, ledger.seconds)
        elif used.dry_at and not used.other:  # no fault has drained it
            ends[node] = used.dry_at
    first = min(ends, key=ends.__getitem__, default=None)
    if first is None or ends[first] == math.inf:
        return None
    used = usage[first]
    idled = used.listen + used.sleep
    if world.medium.costs:
        idled = world.transceivers[first].idle_cost * (used.dry_at or ledger.seconds)
    return "idling" if 2.0 * idled >= used.transmit + used.receive + used.listen + used.sleep else "traffic"
