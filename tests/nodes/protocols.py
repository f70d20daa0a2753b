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

    def on_end(self):
        self.record("neighbours", len(self.neighbours))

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
            self.record("bearing", frame.bearing)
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


class Sensor(beamcast.NodeProtocol):
    """Uses all that a sensor's protocol can. Each node passes what it has to the one numbered below it, in pairs."""

    def on_start(self):
        self.held = []
        self.after(self.random.random(), self.sense)

    def sense(self):
        self.spend(1e-4)
        self.record("reading", self.random.gauss(20, 2))
        self.after(1, self.sense)

    def on_packet(self, packet):
        self.take([packet])

    def on_frame(self, frame):
        self.record("heard", frame.sender)
        self.take(frame.packets)

    def take(self, packets):
        for packet in packets:
            self.deliver(packet)
        self.held += packets
        if self.id != "0" and len(self.held) > 1:
            self.transmit(packet=self.held, to=str(int(self.id) - 1), size=60)
            self.held = []
            self.sleep()
            self.after(0.01, self.wake)

    def on_end(self):
        self.log(f"{len(self.held)} left, {self.energy:.4f} J")
