"""The applications at the sources: they turn sessions into packets, at the pace at which slots would send them."""

import math
from dataclasses import dataclass

from beamcast.controller.medium.medium import Medium
from beamcast.controller.medium.queue import nanoseconds
from beamcast.controller.sessions import Session
from beamcast.protocol.packets import NANOSECONDS, Offer, Packet

_ROUNDING = 1e-7
"""Of a packet."""


@dataclass
class Turn:
    """One session's part in one tick."""

    session: Session
    start: int
    before: float
    """The volume that it had sent by then."""
    destinations: tuple[str, ...]
    bits: int
    first_packet: int = -1
    packets: int = 0
    flow: bool = False
    """Its packets come from outside, whenever they like."""


class Sources:
    def __init__(self, medium: Medium, rate: float) -> None:
        world = medium.world
        assert world.seconds_per_tick is not None
        self._medium, self._rate, self._every = medium, rate, world.seconds_per_tick / rate
        self._payload = bytes(world.radios[0].packet_bytes)
        self.limit = math.inf
        """After this many packets the queue is interrupted, and no more are made."""

    def turn(self, session: Session, *, flow: bool = False) -> Turn:
        nodes, ids = session.destinations.tolist(), self._medium.world.ids
        names, bits = tuple(ids[v] for v in nodes), sum(1 << v for v in nodes)
        return Turn(session, self._medium.queue.now, session.sent, names, bits, flow=flow)

    def open(self, session: Session, share: float) -> Turn:
        """Schedule a session's packets for this share of a tick. Its `sent` runs ahead to the tick's end."""
        turn = self.turn(session)
        session.sent = min(session.sent + self._rate * share, session.volume)
        self._schedule(turn, math.ceil(turn.before - _ROUNDING))
        return turn

    def end_of(self, turn: Turn) -> int:
        return turn.start + nanoseconds((turn.session.sent - turn.before) * self._every)

    def sent_by_now(self, turn: Turn) -> float:
        if turn.flow:
            return turn.before + turn.packets
        if self._medium.queue.now >= self.end_of(turn) - 1:
            return turn.session.sent
        return turn.before + (self._medium.queue.now - turn.start) / NANOSECONDS / self._every

    def _schedule(self, turn: Turn, number: int) -> None:
        if number < turn.session.sent - _ROUNDING:
            wait = max(nanoseconds((number - turn.before) * self._every), 0)
            self._medium.queue.at(turn.start + wait, self._send, (turn, number))

    def _send(self, due: tuple[Turn, int]) -> None:
        (turn, number), medium = due, self._medium
        if medium.tally.packets >= self.limit:
            medium.queue.interrupted = True
            return
        self.offer(turn, self._payload)
        self._schedule(turn, number + 1)

    def offer(self, turn: Turn, payload: bytes) -> int:
        """Returns the packet's id."""
        medium, source = self._medium, turn.session.source
        name = medium.world.ids[source]
        packet = Packet(medium.tally.packets, name, turn.destinations, payload, turn.session.number)
        if not turn.packets:
            turn.first_packet, medium.traced[packet.id] = packet.id, {}
        turn.packets += 1
        medium.tally.packet_sent(packet, turn.bits, medium.queue.now)
        medium.tell(Offer(name, medium.batteries[source].level(), packet))
        return packet.id
