"""Real traffic. The packets from one source to one group are a flow, which is a session that is never done."""

from collections.abc import Callable
from dataclasses import dataclass

from beamcast.controller.medium.medium import Medium
from beamcast.controller.medium.queue import nanoseconds
from beamcast.controller.medium.tally import MOST_AWAITED
from beamcast.controller.sessions import Session
from beamcast.protocol.messages import Command

_MOST_FLOWS = 1024
_SILENCE = nanoseconds(0.25)
"""A packet that no queue has held for so long is taken for lost."""


@dataclass
class _Followed:
    packet: int
    queued_at: int
    then: Callable[[], None]


class Flows:
    def __init__(self, medium: Medium, new_session: Callable[[Command], Session]) -> None:
        self._medium, self._new_session = medium, new_session
        self._sessions: dict[tuple[str | None, frozenset[str]], Session] = {}
        self.followed: list[_Followed] = []

    def session(self, command: Command) -> Session:
        key = command.node, frozenset(command.destinations)
        session = self._sessions[key] = self._sessions.pop(key) if key in self._sessions else self._new_session(command)
        if len(self._sessions) > _MOST_FLOWS:
            del self._sessions[next(iter(self._sessions))]
        return session

    def entered(self, packet: int, *, ip: bool) -> None:
        outside = self._medium.outside
        outside[packet] = ip
        if len(outside) > MOST_AWAITED:
            del outside[next(iter(outside))]

    def follow_latest(self, then: Callable[[], None]) -> None:
        """Call back when the packet has left the network. A sender that waits for that does not collide with itself."""
        self.followed.append(_Followed(self._medium.tally.packets - 1, self._medium.queue.now, then))

    def look(self, *, ended: bool = False) -> None:
        """It changes nothing in the run, so it may be called at any time."""
        medium, now = self._medium, self._medium.queue.now
        queued = medium.mac.queued_packets()
        for each in list(self.followed):
            if each.packet in queued and not ended:
                each.queued_at = now
            elif ended or not medium.tally.is_awaited(each.packet) or now >= each.queued_at + _SILENCE:
                self.followed.remove(each)
                each.then()
