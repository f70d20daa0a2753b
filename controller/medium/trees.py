"""The controller's trees on the packet medium: each node is told its beam free of charge, as the paper has it."""

from collections import deque

from beamcast.controller.medium.medium import Medium
from beamcast.controller.plan import Plan
from beamcast.phy.hardware import decibels
from beamcast.phy.transceiver import LEAST_LOSS
from beamcast.protocol.packets import Forwarding


class TreeConfiguration:
    def __init__(self, medium: Medium) -> None:
        self._medium = medium
        self._firsts: deque[int] = deque()
        """For each planning whose packets may be under way, the id of its first."""

    def send(self, plans: list[Plan]) -> None:
        """They hold from the next packet on. The nodes must have handled all earlier events."""
        medium, firsts, first = self._medium, self._firsts, self._medium.tally.packets
        if not firsts or firsts[-1] < first:
            firsts.append(first)
        oldest = min(medium.mac.queued_packets(), default=first)
        while len(firsts) > 1 and firsts[1] <= oldest:
            firsts.popleft()
        for plan in plans:
            for node in plan.members:
                head = medium.world.ids[node], medium.batteries[node].level(), plan.session.number, first, firsts[0]
                medium.tell(Forwarding(*head, *self._beam(plan, node)))

    def _beam(self, plan: Plan, node: int) -> tuple[tuple[str, ...], float, float, float]:
        if (beam := plan.beams.get(node)) is None:
            return (), 0.0, 0.0, 0.0
        radio, dbm = self._medium.radios[node], beam.dbm
        if dbm is None:
            needed = radio.sensitivity_dbm + decibels(max(beam.reach, LEAST_LOSS)) - radio.gain_db(beam.width)
            dbm = min(needed, radio.highest_dbm)
        return beam.children, beam.orientation, beam.width, dbm
