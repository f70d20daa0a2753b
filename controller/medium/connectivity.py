"""Whether a node protocol could still serve a session, with the highest levels and the narrowest beams."""

from beamcast.controller.medium.medium import Medium
from beamcast.controller.result import Ending
from beamcast.controller.routing.cut_off import apart, why_apart
from beamcast.controller.routing.interface import Request
from beamcast.controller.sessions import Session
from beamcast.phy.arrays import Bools

_MOST_REMEMBERED = 1000


class Connectivity:
    def __init__(self, medium: Medium) -> None:
        self._medium = medium
        self._links: Bools | None = None
        self._joined: set[tuple[int, bytes, bytes]] = set()

    def forget(self) -> None:
        """A node has been moved."""
        self._links = None
        self._joined.clear()

    def no_path(self, session: Session, alive: Bools) -> Ending | None:
        world, propagation, weakest_mw = self._medium.world, self._medium.propagation, self._medium.mac.weakest_mw
        if self._links is None or world.mobility:
            self._links = propagation.links(weakest_mw)
        if world.mobility or len(self._joined) > _MOST_REMEMBERED:
            self._joined.clear()
        key = session.source, session.destinations.tobytes(), alive.tobytes()
        request = Request(session.source, session.destinations, 0.0)
        if key in self._joined or not len(nodes := apart(self._links, alive, request)):
            self._joined.add(key)
            return None
        why = why_apart(world.ids, nodes, propagation.shortfall(slice(None), weakest_mw), alive, request)
        source = world.ids[session.source]
        return Ending("unreachable", None, f"no path is left from {source!r} in session {session.number}: {why}")
