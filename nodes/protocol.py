"""The base class of the protocols that nodes run on the packet medium, and the one that follows the controller."""

import heapq
import random
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import CodeType
from typing import Any, Protocol, TypeVar

from beamcast.mac.frames import SendOutcome
from beamcast.phy.radio.transceiver import Transceiver
from beamcast.protocol.packets import Addressees, Forwarding, Packet

Hook = TypeVar("Hook", bound=Callable[..., None])

HOOKS = ("on_start", "on_packet", "on_frame", "on_sent", "on_end")


@dataclass(slots=True)
class Frame:
    """One transmission, joined again if it took several frames on the air."""

    sender: str
    to: Addressees
    """Whom it is for, as the sender gave that: an id, a tuple of ids, or None for all."""
    message: Any
    packet: Packet | None
    rssi_dbm: float | None
    """The strength with which it arrived; None in `on_sent`."""
    size: int
    bearing: float | None = None
    """Where it came from, in degrees counter-clockwise from +x; None in `on_sent`."""
    more_packets: tuple[Packet, ...] = ()
    """The packets that it carries besides `packet`, which is the first."""
    snr_db: float | None = None
    """Its strength less this radio's noise floor, whatever else was on the air; None in `on_sent`."""

    @property
    def packets(self) -> tuple[Packet, ...]:
        """All packets that it carries."""
        return (self.packet, *self.more_packets) if self.packet else ()


class Timer:
    """A call that a protocol has put off with `after`."""

    __slots__ = ("_cancel", "_number")

    def __init__(self, cancel: Callable[[int], None], number: int) -> None:
        self._cancel = cancel
        self._number = number

    def cancel(self) -> None:
        """Stop the timer. That does nothing if it has gone off, or was cancelled before."""
        self._cancel(self._number)


class Services(Protocol):
    """What a protocol needs of the node that runs it."""

    id: str
    mains: bool
    random: random.Random
    radio: Transceiver

    @property
    def now(self) -> float: ...
    def read_energy(self) -> float: ...
    def position(self) -> tuple[float, float]: ...
    def transmit(self, *arguments: Any) -> None: ...
    def withdraw(self, message: object, packet: Packet | None) -> None: ...
    def check_channel(self, callback: Callable[[bool], object]) -> None: ...
    def listen(self, orientation: float, width: float) -> None: ...
    def after(self, seconds: float, callback: Callable[..., object], arguments: tuple[Any, ...]) -> Timer: ...
    def deliver(self, packet: Packet) -> None: ...
    def discard(self, packet: Packet, reason: str) -> None: ...
    def spend(self, joules: float) -> None: ...
    def set_asleep(self, asleep: bool) -> None: ...
    def record(self, name: str, value: float | str) -> None: ...
    def log(self, text: object) -> None: ...


class NodeProtocol:
    """A protocol that nodes run. Subclass it, and name the class wherever a router is named.

    Each node gets an instance of its own. The keyword parameters of `__init__` are the protocol's options.
    """

    runs_in_nodes = True
    """Tells a node protocol from a router of the controller's."""
    _station: Services

    @property
    def id(self) -> str:
        return self._station.id

    @property
    def now(self) -> float:
        """Emulated seconds since the run began."""
        return self._station.now

    @property
    def energy(self) -> float:
        """The joules in this node's battery. On mains they are 1e30, and never fall."""
        return self._station.read_energy()

    @property
    def mains(self) -> bool:
        """Whether this node is on mains, so that its energy is free."""
        return self._station.mains

    @property
    def position(self) -> tuple[float, float]:
        """This node's x and y, in metres."""
        return self._station.position()

    @property
    def random(self) -> random.Random:
        """This node's own random numbers, seeded from the run's seed."""
        return self._station.random

    @property
    def radio(self) -> Transceiver:
        """This node's levels, beam widths and prices."""
        return self._station.radio

    def transmit(
        self,
        message: object = None,
        *,
        packet: Packet | Iterable[Packet] | None = None,
        to: str | Iterable[str] | None = None,
        orientation: float = 0,
        width: float = 360,
        dbm: float | None = None,
        size: int | None = None,
        backoff: bool = True,
    ) -> None:
        """Queue a frame, by default for all and at the highest level.

        `size` is its payload in bytes. One that is smaller than several packets together fuses them.

        With `backoff=False`, `csma` and `lpl` draw no wait of their own. They check the channel once, and `on_sent`
        gets `busy` if it is not clear. `ideal` and `tsch` check no channel, so they send the frame as any other.
        """
        self._station.transmit(message, packet, to, orientation, width, dbm, size, backoff)

    def broadcast(
        self,
        message: object = None,
        *,
        packet: Packet | Sequence[Packet] | None = None,
        width: float | None = None,
        size: int | None = None,
    ) -> None:
        """Send to all, at the highest level, in as many beams as go all round. By default they are the widest."""
        width = self.radio.max_beamwidth if width is None else width
        for orientation in self.radio.sweep(width):
            self.transmit(message, packet=packet, orientation=orientation, width=width, size=size)

    def withdraw(self, message: object = None, *, packet: Packet | None = None) -> None:
        """Take back this node's queued frames that have an equal message, this packet, or both; by default all.

        `on_sent` gets `withdrawn` for each. It is too late for a frame once any part of it has been on the air.
        """
        self._station.withdraw(message, packet)

    def check_channel(self, callback: Callable[[bool], object]) -> None:
        """Have `callback(is_clear)` called at this instant. A radio that sleeps, as under `ideal`, finds nothing."""
        self._station.check_channel(callback)

    def listen(self, orientation: float = 0, width: float = 360) -> None:
        """Point the receiver, until the next call. It gains within the beam, and is deaf outside it."""
        self._station.listen(orientation, width)

    def after(self, seconds: float, callback: Callable[..., object], *arguments: Any) -> Timer:
        """Call something with these arguments after so many emulated seconds.

        A `functools.partial` of `transmit` or `broadcast`, with a packet and no message, makes a run faster than a
        lambda does. The frame is then made at once and queued at its time, so the node need not be woken.
        """
        return self._station.after(seconds, callback, arguments)

    def deliver(self, packet: Packet) -> None:
        """Hand a packet to this node's application. It counts at a destination, once."""
        self._station.deliver(packet)

    def discard(self, packet: Packet, reason: str) -> None:
        """Say why this node passes a packet no further, as in "their hop_limit was used up".

        If little arrives, the run's remarks give the commonest reasons, each after the word "because".
        """
        self._station.discard(packet, reason)

    def spend(self, joules: float) -> None:
        """Pay for sensing or computing."""
        self._station.spend(joules)

    def sleep(self) -> None:
        """Switch the radio off until `wake`. It still comes on for each frame that the node sends, and timers go on."""
        self._station.set_asleep(True)

    def wake(self) -> None:
        """Hand the radio back to the MAC."""
        self._station.set_asleep(False)

    def record(self, name: str, value: float | str) -> None:
        """Add a number or a text to the run's records, with this node and the time."""
        self._station.record(name, value)

    def log(self, text: object) -> None:
        """Add a line to the run's events."""
        self._station.log(text)

    # Hooks

    def on_start(self) -> None:
        """The node has been switched on."""

    def on_packet(self, packet: Packet) -> None:
        """The application here has something to send."""

    def on_frame(self, frame: Frame) -> None:
        """A frame for this node, or for all, has come."""

    def on_sent(self, frame: Frame, outcome: SendOutcome) -> None:
        """The MAC has finished with a frame of this node's."""

    def on_end(self) -> None:
        """The run is over. The node may still `record` and `log`, even if it is dry."""


def ignores_duplicates(on_frame: Hook) -> Hook:
    """Decorates an `on_frame` that does nothing with a duplicate, so that its node need not be woken for one.

    A duplicate is a frame with no message and one packet, which the node has received before. That makes a run faster,
    and is no filter to rely on: the hook still gets the duplicates of packets that are long past.
    """
    if getattr(on_frame, "__name__", None) != "on_frame":
        raise TypeError("@ignores_duplicates goes on a node protocol's method on_frame")
    vars(on_frame)["ignores_duplicates"] = True
    return on_frame


class DuplicateFilter:
    """Remembers the newest packets. Any that is older than those counts as seen, so none can circle for ever."""

    def __init__(self, size: int = 256) -> None:
        if size < 1:
            raise ValueError(f"a duplicate filter remembers at least 1 packet, not {size}")
        self._size = size
        self._forgotten = -1
        self._ids: set[int] = set()
        self._oldest_first: list[int] = []

    def is_new(self, packet: Packet) -> bool:
        """True only the first time that it is asked about a packet."""
        if packet.id <= self._forgotten or packet.id in self._ids:
            return False
        self._ids.add(packet.id)
        heapq.heappush(self._oldest_first, packet.id)
        if len(self._ids) > self._size:
            self._forgotten = heapq.heappop(self._oldest_first)
            self._ids.remove(self._forgotten)
        return True


def calls_itself(kind: type, hook: str) -> bool:
    """Whether a class's other methods use this name. It is then the class's own, from before there was such a hook."""
    methods = (method for each in kind.__mro__ for name, method in vars(each).items() if name != hook)
    return any(hook in names_in(getattr(method, "__code__", None)) for method in methods)


def names_in(code: object) -> list[str]:
    """The global names and attributes that a code object uses, with those of the functions inside it."""
    if not isinstance(code, CodeType):
        return []
    return [*code.co_names, *(name for inner in code.co_consts for name in names_in(inner))]


class TreeForwarding(NodeProtocol):
    """Passes packets down the controller's trees. A packet stays on the tree on which it left its source."""

    def on_start(self) -> None:
        self._history: deque[Forwarding] = deque()

    def configure(self, forwarding: Forwarding) -> None:
        self._history.appendleft(forwarding)
        while self._history and self._history[-1].first_packet < forwarding.oldest_needed:
            self._history.pop()

    def on_packet(self, packet: Packet) -> None:
        for rule in self._history:
            if rule.session == packet.session and rule.first_packet <= packet.id:
                if rule.children:
                    self.transmit(
                        packet=packet, to=rule.children, orientation=rule.orientation, width=rule.width, dbm=rule.dbm
                    )
                return

    def on_frame(self, frame: Frame) -> None:
        assert frame.packet is not None
        self.deliver(frame.packet)
        self.on_packet(frame.packet)
