"""Node protocols that tests share. Other processes load them from this file."""

from dataclasses import dataclass, field
from enum import Enum

import beamcast


class Mood(Enum):
    CALM = 1
    KEEN = "keen"


@dataclass(frozen=True)
class Hello:
    number: int
    at: tuple[float, float]
    heard: frozenset[str]


@dataclass
class Carried:
    path: list[str]
    costs: dict[str, float] = field(default_factory=dict)
    mood: Mood = Mood.CALM


class Chatty(beamcast.NodeProtocol):
    """It uses the whole interface, and all that it sees decides what it does."""

    def __init__(self, period=0.7):
        self.period, self.neighbours, self.seen, self.count, self.waiting = period, {}, set(), 0, {}

    def on_start(self):
        self.after(self.random.uniform(0, self.period), self.hello)

    def hello(self):
        self.count += 1
        self.transmit(Hello(self.count, self.position, frozenset(self.neighbours)))
        self.after(self.period + self.energy % 0.01, self.hello)

    def on_packet(self, packet):
        self.seen.add(packet.id)
        self.forward(packet, Carried([]))

    def forward(self, packet, carried):
        carried.path.append(self.id)
        carried.costs[self.id], carried.mood = float("inf"), Mood.KEEN
        self.transmit(carried, packet=packet)
        if self.neighbours:
            self.transmit(packet=packet, to=max(self.neighbours, key=self.neighbours.get), width=90)

    def on_frame(self, frame):
        if isinstance(frame.message, Hello):
            self.neighbours[frame.sender] = frame.rssi_dbm + len(frame.message.heard)
        elif frame.packet.id not in self.seen:
            self.seen.add(frame.packet.id)
            self.deliver(frame.packet)
            wait = self.random.uniform(0, 0.02)
            self.waiting[frame.packet] = self.after(wait, self.forward, frame.packet, frame.message or Carried([]))
        elif frame.packet.hops > 2 and frame.packet in self.waiting:
            self.waiting.pop(frame.packet).cancel()

    def on_sent(self, frame, outcome):
        if outcome == "no-ack":
            self.neighbours.pop(frame.to, None)


def scripted(log, **scripts):
    """Each named node calls its script with itself as it starts. What nodes see goes into the log."""

    class Scripted(beamcast.NodeProtocol):
        def on_start(self):
            scripts.get(self.id, lambda node: None)(self)

        def on_frame(self, frame):
            log.append((self.id, self.now, frame))

        def on_sent(self, frame, outcome):
            log.append((self.id, self.now, outcome))

    return Scripted


def heard(log, node):
    return [what for who, _, what in log if who == node and not isinstance(what, str)]


def outcomes(log, node):
    return [what for who, _, what in log if who == node and isinstance(what, str)]


class Compass(beamcast.NodeProtocol):
    """Passes each packet on, away from where it came from, and then listens toward that."""

    def on_start(self):
        self.seen = beamcast.DuplicateFilter()

    def on_packet(self, packet):
        self.transmit(packet=packet)

    def on_frame(self, frame):
        if self.seen.is_new(frame.packet):
            self.deliver(frame.packet)
            self.listen(frame.bearing, 120)
            self.transmit(packet=frame.packet, orientation=frame.bearing + 180, width=90, size=int(frame.bearing) // 4)
