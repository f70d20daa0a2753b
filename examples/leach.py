"""LEACH, from Heinzelman, Chandrakasan and Balakrishnan (2000): beamcast simulate leach.toml --router leach.py:Leach

In each round a few nodes make themselves cluster heads. The others send to the nearest head, which fuses what it gets
into one packet for the distant sink. The dear job of a head goes round, so that all nodes last about equally long.

`leach.toml` has that paper's setting: 100 nodes of 0.25 J in a square of 50 m, a sink 100 m from it, packets of
2,000 bits, 5% of heads, and its first-order radio. This differs from the paper in four ways:

- The messages that set clusters up cost energy, which the paper leaves out.
- Nodes learn their links' losses from signal strengths, so the sink sends one beacon at the start.
- All clusters share one channel, with no CDMA codes. Under `ideal` nothing collides, so that changes nothing.
- A node that hears no head sends straight to the sink.
"""

from dataclasses import dataclass

import beamcast

ROUND_SECONDS = 10.0
ADVERT_METRES = 71.0  # across the paper's square
AMPLIFIED_DBM = 10.0  # a chip with a higher level has an amplifier, and so serves a far larger field
CONTROL_BYTES = 4
FUSION_JOULES_A_BYTE = 8 * 5e-9

# When each phase begins, as a share of a round
ADVERTISE = 0.05
JOIN = 0.15
SCHEDULE = 0.25
FIRST_SLOT = 0.3
FUSE = 0.9


@dataclass
class Beacon:
    """From the sink. Its level lets each node work out what the link to the sink loses."""

    dbm: float


@dataclass
class Advert:
    """From a new cluster head, at this level."""

    dbm: float


@dataclass
class Join:
    """To the chosen head."""


@dataclass
class Slots:
    """From a head: its members, in the order in which they send."""

    members: list[str]


class Leach(beamcast.NodeProtocol):
    """A `share` of the nodes are heads in each round of so many `seconds`. Their adverts reach so many `metres`.

    By default a round is longer on a slow radio, and adverts go as far as they can on a chip with an amplifier.
    """

    def __init__(self, share: float = 0.05, seconds: float | None = None, metres: float | None = None) -> None:
        radio = self.radio
        self.share = share
        self.round_seconds = ROUND_SECONDS * radio.timer_scale if seconds is None else seconds
        if metres is None and max(radio.levels, default=0.0) > AMPLIFIED_DBM:
            self.advert_dbm = radio.highest_dbm
        else:
            self.advert_dbm = radio.level_over(radio.loss_db(ADVERT_METRES if metres is None else metres))
        self.round = -1
        self.has_been_head = False
        self.rounds_as_head = 0
        self.sink: str | None = None
        self.loss_db: dict[str, float] = {}
        """What the links to the sink and to this round's heads lose."""
        self.members: list[str] = []
        self.packets: list[beamcast.Packet] = []
        """Those that wait to be sent on."""

    def on_start(self) -> None:
        if self.mains:
            self.transmit(Beacon(self.radio.highest_dbm), size=CONTROL_BYTES)
        else:
            self.after(-self.now % self.round_seconds, self.begin_round)

    def on_packet(self, packet: beamcast.Packet) -> None:
        self.packets.append(packet)

    def on_frame(self, frame: beamcast.Frame) -> None:
        match frame.message:
            case Beacon(dbm):
                self.sink = frame.sender
                self.loss_db[frame.sender] = dbm - frame.rssi_dbm
            case Advert(dbm):
                self.loss_db[frame.sender] = dbm - frame.rssi_dbm
            case Join():
                self.members.append(frame.sender)
            case Slots(members):
                self.await_slot(frame.sender, members.index(self.id) / len(members))
            case None if self.mains:
                for packet in frame.packets:
                    self.deliver(packet)
            case None:
                self.packets += frame.packets

    def on_end(self) -> None:
        if not self.mains:
            self.record("rounds_as_head", self.rounds_as_head)

    def at(self, phase: float, action, *arguments) -> None:
        """Acts when this share of the present round has gone by."""
        self.after(max((self.round + phase) * self.round_seconds - self.now, 0), action, *arguments)

    # Setting up the clusters

    def begin_round(self) -> None:
        self.wake()
        self.round = round(self.now / self.round_seconds)
        self.at(1, self.begin_round)
        self.loss_db = {node: loss for node, loss in self.loss_db.items() if node == self.sink}
        self.members = []
        spread = self.random.uniform(0, 0.05)
        if self.is_elected():
            self.at(ADVERTISE + spread, self.advertise)
            self.at(SCHEDULE, self.give_out_slots)
            self.at(FUSE + spread, self.fuse)
        else:
            self.at(JOIN + spread, self.join)

    def is_elected(self) -> bool:
        """The paper's threshold. Its chance rises so that each node is a head once in an epoch of 1 / share rounds."""
        turn = self.round % round(1 / self.share)
        if turn == 0:
            self.has_been_head = False
        if self.has_been_head or self.random.random() >= self.share / (1 - self.share * turn):
            return False
        self.has_been_head = True
        self.rounds_as_head += 1
        return True

    def advertise(self) -> None:
        self.transmit(Advert(self.advert_dbm), dbm=self.advert_dbm, size=CONTROL_BYTES)

    def join(self) -> None:
        heads = [node for node in self.loss_db if node != self.sink]
        if heads:
            nearest = min(heads, key=self.loss_db.get)
            self.transmit(Join(), to=nearest, dbm=self.radio.level_over(self.loss_db[nearest]), size=CONTROL_BYTES)
        else:
            self.await_slot(self.sink, self.random.random())

    def give_out_slots(self) -> None:
        if self.members:
            self.transmit(Slots(self.members), to=self.members, dbm=self.advert_dbm, size=len(self.members))

    # Sending data

    def await_slot(self, head: str | None, place: float) -> None:
        """Sleeps for the rest of the round, but for one frame at this place among the slots, from 0 to 1."""
        self.sleep()
        self.at(FIRST_SLOT + place * (FUSE - FIRST_SLOT), self.send, head)

    def fuse(self) -> None:
        sizes = [len(packet.payload) for packet in self.packets]
        self.spend(FUSION_JOULES_A_BYTE * sum(sizes))
        self.send(self.sink, size=max(sizes, default=0))

    def send(self, to: str | None, size: int | None = None) -> None:
        if self.packets and to:
            self.transmit(packet=self.packets, to=to, dbm=self.radio.level_over(self.loss_db[to]), size=size)
        self.packets = []
