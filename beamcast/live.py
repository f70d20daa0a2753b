"""The public functions that steer a live run, and that carry a program's bytes through it."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, BinaryIO

from beamcast.emulation.listeners import joined
from beamcast.emulation.remote import Remote
from beamcast.errors import InputError, RunError, suggest
from beamcast.phy.transceiver import MAX_BYTES
from beamcast.protocol.endpoint import Timing
from beamcast.protocol.messages import Command, Reply
from beamcast.protocol.mqtt import Connection
from beamcast.worker import Worker

PACKET_BYTES = 100
"""The default size of a packet. It leaves a node protocol room for its header in one frame of IEEE 802.15.4."""
_ROOM_AGAIN_S = 0.05
USAGE = {
    "kill": "NODE",
    "revive": "NODE",
    "reboot": "NODE",
    "drain": "NODE [ENERGY]",
    "misaim": "NODE DEGREES",
    "move": "NODE X Y",
    "request": "SOURCE DEST,DEST [VOLUME]",
    "pause": "",
    "resume": "",
    "step": "[TICKS]",
    "speed": "TICKS_PER_S|realtime",
    "stop": "",
}

Log = Callable[[str], None]


@dataclass(frozen=True)
class Acknowledgement:
    """When a command took effect."""

    tick: int
    seconds: float | None
    """The emulated time with real radios, and otherwise None."""


class _BlockingClient:
    """A connection to a run for synchronous code. It lives in a thread, so the caller may block as it likes."""

    def __init__(self, worker: Worker, remote: Remote, connection: Connection) -> None:
        self._worker = worker
        self.remote = remote
        self._connection = connection

    def wait_until(self, condition: Callable[[], object], first: Callable[[], None] = lambda: None) -> None:
        """Call `first` in the connection's thread, and block until the condition holds or the run has ended."""

        async def wait() -> None:
            self._connection.call(first)
            await self._connection.until(lambda: condition() or self.remote.over)

        self._worker.start(wait()).result()

    def ask(self, command: Command) -> Reply:
        """Send a command and wait for the reply. While the run's queue is full, the command is sent again."""
        replies: list[Reply] = []
        while not replies or replies[0].status == "full":
            time.sleep(_ROOM_AGAIN_S * len(replies))
            replies.clear()
            self.wait_until(lambda: replies, partial(self.remote.command, command, replies.append))
            if not replies:
                return Reply(0, "refused", "the run has ended")
        return replies[0]


@contextmanager
def _connected(
    broker: str | None, run: str | None, wait: float, log: Log | None, node: str | None = None
) -> Iterator[_BlockingClient]:
    """Join a live run. With `node`, the client also listens for what that node receives."""
    remote = Remote(Timing(wait=wait).wait, node)
    stack = AsyncExitStack()
    with Worker() as worker:
        joining = stack.enter_async_context(joined(broker, run, remote, wait, log or (lambda text: None)))
        connection = worker.start(joining).result()
        try:
            yield _BlockingClient(worker, remote, connection)
        finally:
            worker.submit(partial(connection.call, remote.ask))  # so that the next listener goes on from here
            worker.start(stack.aclose()).result()


def _ids(nodes: str | Iterable[str]) -> tuple[str, ...]:
    """One id or several, as a tuple. Raises InputError for an id that is not text."""
    ids = tuple(nodes) if isinstance(nodes, Iterable) and not isinstance(nodes, str) else (nodes,)
    for node in ids:
        if not isinstance(node, str):
            raise InputError(f"a node's id is text, so write {str(node)!r} in place of {node!r}")
    return ids


def _command(action: str, arguments: Sequence[Any]) -> Command:
    """The command for an action, with its arguments checked against USAGE."""
    if action not in USAGE:
        raise InputError(f"there is no command {action!r}; {suggest(str(action), USAGE)}")
    names = USAGE[action].split()
    usage = f"write it as: {action} {USAGE[action]}".rstrip()
    required = [name for name in names if not name.startswith("[")]
    if not len(required) <= len(arguments) <= len(names):
        raise InputError(usage)
    if action == "speed" and arguments[0] == "realtime":
        return Command(0, "realtime")
    values: dict[str, Any] = {}
    for name, value in zip(names, arguments, strict=False):
        if name in ("NODE", "SOURCE"):
            (values["node"],) = _ids([value])
        elif name == "DEST,DEST":
            values["destinations"] = _ids(value)
        elif name in ("X", "Y"):
            values[name.lower()] = _finite_number(value, usage)
        else:
            values["amount"] = _finite_number(value, usage)
    return Command(0, action, **values)


def _finite_number(value: Any, usage: str) -> float:
    try:
        number = float(value) if isinstance(value, Real | str) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{value!r:.40} is not a finite number; {usage}")
    return number


def ctl(
    action: str,
    *arguments: Any,
    broker: str | None = None,
    run: str | None = None,
    wait: float = Timing.wait,
    log: Log | None = None,
) -> Acknowledgement:
    """Steer a live run, as in `ctl("move", "7", 10, 20)`. Raises InputError if the run refuses."""
    command = _command(action, arguments)
    with _connected(broker, run, wait, log) as client:
        reply = client.ask(command)
    if reply.status != "done":
        raise InputError(f"{action} was refused: {reply.reason}")
    return Acknowledgement(reply.tick, reply.seconds)


def send(
    source: str,
    destinations: str | Iterable[str],
    data: bytes | BinaryIO | Iterable[bytes],
    *,
    size: int = PACKET_BYTES,
    broker: str | None = None,
    run: str | None = None,
    wait: float = Timing.wait,
    log: Log | None = None,
) -> int:
    """Multicast bytes through a live run, each packet once the last has left the network. Returns their count."""
    if type(size) is not int or not 1 <= size <= MAX_BYTES:
        raise InputError(f"a packet has 1 to {MAX_BYTES:,} bytes, not {size!r}")
    (node,) = _ids([source])
    to = _ids(destinations)
    count = 0
    with _connected(broker, run, wait, log) as client:
        for payload in _packets(data, size):
            reply = client.ask(Command(0, "packet", node, destinations=to, payload=payload))
            if reply.status != "done":
                if count:
                    raise RunError(f"{reply.reason}, after {count:,} packets")
                raise InputError(reply.reason)
            count += 1
    return count


def _packets(data: Any, size: int) -> Iterator[bytes]:
    """Cut the data into payloads. What a pipe has is given at once, without waiting for a whole packet."""
    read = getattr(data, "read1", None) or getattr(data, "read", None)
    pieces: Iterable[Any]
    if read:
        pieces = iter(partial(read, size * (2**16 // size)), b"")
    elif isinstance(data, bytes | bytearray | str) or not isinstance(data, Iterable):
        pieces = [data]
    else:
        pieces = data
    for piece in pieces:
        if not isinstance(piece, bytes | bytearray):
            raise InputError(f"send takes bytes, a binary file, or several bytes in turn; not {type(piece).__name__}")
        for start in range(0, len(piece), size):
            yield bytes(piece[start : start + size])


def receive(
    node: str, *, broker: str | None = None, run: str | None = None, wait: float = Timing.wait, log: Log | None = None
) -> Iterator[bytes]:
    """The payload of each packet that a node gets from `send`, until the run ends."""
    tell = log or (lambda text: None)
    told = 0
    with _connected(broker, run, wait, log, *_ids([node])) as client:
        remote = client.remote
        client.wait_until(lambda: remote.listening)
        tell(f"Receiving at node {node!r}.")
        while remote.unread or not remote.over:
            client.wait_until(lambda: remote.unread)
            if remote.missed > told:
                tell(f"{remote.missed - told:,} packets were dropped, as they were not taken in time.")
                told = remote.missed
            while remote.unread:
                yield remote.unread.popleft()
