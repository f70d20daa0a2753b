"""Simplified Multicast Forwarding (RFC 6621): only relays repeat a packet, and they elect themselves by E-CDS.

Nodes learn who is within two hops from the HELLOs of NHDP (RFC 6130). A HELLO comes every interval, less a jitter of
up to a quarter, and is valid for three. As its link quality, it must arrive at the radio's sensitivity or more.
Between nodes of equal priority, the higher id, as text, ranks higher.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from math import inf, log10

from beamcast import DuplicateFilter, Frame, NodeProtocol, Packet, ignores_duplicates

HIGHEST_PRIORITY = 127
HELLO_S = 2.0
"""The default interval on IEEE 802.15.4. A slower radio multiplies it by its `timer_scale`."""
HELLO_PERIODS = 600
"""Under a MAC that sleeps, a HELLO takes up a whole period, so by default they are so many periods apart."""
HELLO_SHARE = 0.1
"""By default, HELLOs of `HELLO_BYTES` take at most this share of the airtime that the law allows."""
HELLO_BYTES = 50
JITTER_S = 0.02
"""The default jitter on IEEE 802.15.4. A slower radio multiplies it by its `timer_scale`."""
JITTER_PERIODS = 16
"""Under a MAC that sleeps, the default jitter spreads the repeats over so many of its periods."""


@dataclass
class Hello:
    """Announces the sender's priority and the state of its links."""

    priority: int
    heard: list[str]
    """Nodes that the sender hears, but that are not known to hear it."""
    symmetric: dict[str, int]
    """The sender's neighbours, each with its priority."""
    lost: list[str]
    """Nodes that the sender has stopped hearing."""


@dataclass
class Link:
    """What a node knows of its link to one other node."""

    hello: Hello
    """The latest HELLO from the other end."""
    heard_until: float
    symmetric_until: float


def is_seconds(value: object) -> bool:
    """Whether an option is a finite number from 0 up."""
    return isinstance(value, int | float) and not isinstance(value, bool) and 0.0 <= value < inf


class Smf(NodeProtocol):
    """An SMF router. Its `priority` as a relay is its number of neighbours (`degree`) or its battery (`energy`)."""

    def __init__(
        self,
        priority: str = "degree",
        hello_interval: float | None = None,
        jitter: float | None = None,
        history: int = 256,
    ) -> None:
        if priority not in ("degree", "energy"):
            raise ValueError(f"priority is degree or energy, not {priority!r}")
        times = [time for time in (hello_interval, jitter) if time is not None]
        if not all(map(is_seconds, times)) or hello_interval == 0.0 or history < 1:
            raise ValueError(
                "hello_interval is seconds above 0, jitter is seconds from 0 up, and history is at least 1"
            )
        self.by_energy = priority == "energy"
        if hello_interval is not None:
            self.interval = hello_interval
        if jitter is not None:
            self.jitter = jitter
        self.started = 0.0
        """When the node was switched on."""
        self.links: dict[str, Link] = {}
        self.duplicates = DuplicateFilter(history)
        self.priority = 0
        """The priority that the node last announced, since neighbours must compare the same values."""

    # Timers, in seconds

    @cached_property
    def interval(self) -> float:
        """The longest time between HELLOs. Unless `hello_interval` is given, it fits the radio, the MAC and the law."""
        radio = self.radio
        interval = max(HELLO_S * radio.timer_scale, HELLO_PERIODS * radio.mac_period)
        if radio.airtime_limit is None:
            return interval
        sending_s, _ = radio.seconds_sending(HELLO_BYTES)
        return max(interval, sending_s / (HELLO_SHARE * radio.airtime_limit))

    @cached_property
    def jitter(self) -> float:
        """The longest wait before a relay repeats a packet. By default it fits the radio and the MAC."""
        return max(JITTER_S * self.radio.timer_scale, JITTER_PERIODS * self.radio.mac_period)

    @cached_property
    def hold_time(self) -> float:
        """For how long a HELLO is valid."""
        return 3.0 * self.interval

    @cached_property
    def hello_jitter(self) -> float:
        """The most by which a HELLO comes early."""
        return self.interval / 4.0

    # Neighbourhood discovery

    def on_start(self) -> None:
        self.started = self.now
        self.after(self.random.uniform(0, self.hello_jitter), self.say_hello)

    def say_hello(self) -> None:
        now = self.now
        neighbours = self.neighbours()
        self.links = {node: link for node, link in self.links.items() if now < link.heard_until + self.hold_time}
        priority = self.energy_class() if self.by_energy else len(neighbours)
        self.priority = min(max(priority, 0), HIGHEST_PRIORITY)
        heard = [node for node, link in self.links.items() if now < link.heard_until and node not in neighbours]
        lost = [node for node, link in self.links.items() if now >= link.heard_until]
        symmetric = {node: hello.priority for node, hello in neighbours.items()}
        self.broadcast(Hello(self.priority, heard, symmetric, lost))
        self.after(self.interval - self.random.uniform(0, self.hello_jitter), self.say_hello)

    def energy_class(self) -> int:
        """The battery as a number of steps of 15% above a millijoule, so that batteries of any size compare."""
        return int(16.0 * log10(max(self.energy, 1e-3) * 1e3))

    def hear_hello(self, sender: str, hello: Hello) -> None:
        link = self.links.setdefault(sender, Link(hello, 0.0, 0.0))
        link.hello = hello
        link.heard_until = self.now + self.hold_time
        if self.id in hello.heard or self.id in hello.symmetric:
            link.symmetric_until = link.heard_until
        elif self.id in hello.lost:
            link.symmetric_until = self.now

    def neighbours(self) -> dict[str, Hello]:
        """The nodes with a symmetric link to this one, each with its latest HELLO."""
        now = self.now
        return {node: link.hello for node, link in self.links.items() if now < link.symmetric_until}

    # Relay selection

    def is_relay(self) -> bool:
        """A node is a relay unless nodes of higher rank join all its neighbours without it (RFC 6621, appendix A.4)."""
        neighbours = self.neighbours()
        if len(neighbours) < 2:
            return False
        priorities = {node: value for hello in neighbours.values() for node, value in hello.symmetric.items()}
        priorities |= {node: hello.priority for node, hello in neighbours.items()}
        higher = {node for node, value in priorities.items() if (value, node) > (self.priority, self.id)} - {self.id}
        highest = max(neighbours, key=lambda node: (priorities[node], node))
        if highest not in higher:
            return True
        queue = [highest]
        visited = {highest}
        for node in queue:
            if node in neighbours:
                beside = list(neighbours[node].symmetric)
            else:  # of a node two hops away, only the links to this node's neighbours are known
                beside = [other for other, hello in neighbours.items() if node in hello.symmetric]
            queue += [other for other in beside if other in higher and other not in visited]
            visited.update(beside)
        return not visited.issuperset(neighbours)

    # Forwarding

    def on_packet(self, packet: Packet) -> None:
        self.duplicates.is_new(packet)
        self.broadcast(packet=packet)

    @ignores_duplicates
    def on_frame(self, frame: Frame) -> None:
        packet = frame.packet
        if packet is None:
            assert frame.rssi_dbm is not None
            if frame.rssi_dbm >= self.radio.sensitivity_dbm:  # a weaker link carries a frame only now and then
                self.hear_hello(frame.sender, frame.message)
        elif self.duplicates.is_new(packet):
            self.deliver(packet)
            if self.now < self.started + self.hold_time or self.is_relay():  # it floods until it knows its neighbours
                self.after(self.random.uniform(0, self.jitter), partial(self.broadcast, packet=packet))
