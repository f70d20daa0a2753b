"""The testbed's view of the packet medium: it records each frame on the air, and loses those that a rule names."""

from typing import Any

from beamcast.controller.events import AirFrame, FrameSent
from beamcast.nodes.message_types import MessageTypes
from beamcast.protocol.packets import addressed
from beamcast.protocol.payloads import decode_message
from beamcast.testing.diagram import Entry
from beamcast.testing.frames import MacAck, SeenFrame
from beamcast.testing.rules import Rule


class Sniffer:
    def __init__(self, protocol: type) -> None:
        self.rules: list[Rule] = []
        self.entries: list[Entry] = []
        self._types = MessageTypes(protocol)

    def drops(self, frame: AirFrame) -> bool:
        seen = self._seen(frame)
        taking = [rule for rule in self.rules if rule.takes(seen)]
        for rule in taking:
            rule.fired += 1
        return bool(taking)

    def record(self, event: FrameSent) -> None:
        frame = event.frame
        assert frame is not None
        seen, missed = self._seen(frame), addressed(frame.request.to) or frame.collided
        fate = "dropped" if frame.dropped else "" if seen.heard or not missed else "lost"
        self.entries.append(Entry(seen, seen.sender, seen.heard or missed, fate, frame.end))

    def _seen(self, frame: AirFrame) -> SeenFrame | MacAck:
        request, heard = frame.request, tuple(frame.rssi_dbm)
        if frame.is_ack:
            return MacAck(request.node, str(request.to), heard, frame.end)
        message: Any = request.message and decode_message(request.message, self._types.find)
        head = request.node, request.to, message, request.packet, max(frame.rssi_dbm.values(), default=None), frame.size
        beam = request.orientation, request.width, request.dbm
        return SeenFrame(*head, heard, frame.collided, frame.end, *beam, frame.fragment)
