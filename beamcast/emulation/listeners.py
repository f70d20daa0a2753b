"""Endpoints that only listen: they find runs, ask for a run's state, read its messages, or await its end."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from beamcast.errors import InputError, RunError
from beamcast.protocol import topics
from beamcast.protocol.address import Address
from beamcast.protocol.codec import Envelope, Junk, unpack
from beamcast.protocol.connector import Connector
from beamcast.protocol.endpoint import Endpoint, PeriodicTimer, Timing
from beamcast.protocol.local_runs import local_runs
from beamcast.protocol.messages import PARTS, Announce, End, Message, Ping, State, Watch
from beamcast.protocol.mqtt import Connection

_PATIENCE_S = 6
"""Whoever asks the controller something gives up after this many seconds and pings with no answer."""


class Listener(Endpoint):
    """Follows a run until it is over: an End, and then no more pings. An End from an earlier run does not do."""

    def __init__(self, wait: float, quiet: float = 1.5) -> None:
        super().__init__("watcher")
        self.subscriptions: tuple[str, ...] = (topics.HOSTS,)
        self._wait = wait
        self._quiet = quiet
        self._heard_at = 0.0
        self._ended = False
        self._answered_at = 0.0
        self._pings_since = 0

    def renew_patience(self) -> None:
        """Notes that the controller has answered, or has only just been asked."""
        self._answered_at = self.now
        self._pings_since = 0

    @property
    def out_of_patience(self) -> bool:
        return min(self._pings_since, self.now - self._answered_at) >= _PATIENCE_S

    @property
    def over(self) -> bool:
        return self._ended and self.silence >= self._quiet

    @property
    def silence(self) -> float:
        return self.now - self._heard_at

    def handle(self, topic: str, envelope: Envelope, message: Message) -> None:
        if topic == topics.HOSTS and isinstance(message, Ping | End):
            self._heard_at = self.now
            self._ended = isinstance(message, End)
        self._pings_since += isinstance(message, Ping)

    def disconnected(self) -> None:
        """Stops waiting for silence after an End, as a run takes its own broker with it."""
        if self._ended:
            self._quiet = 0.0

    def wake(self) -> None:
        if self.silence > self._wait and not self._ended:
            raise RunError(f"no word from the run's controller for {self._wait:g} s")


class Watcher(Listener):
    """Keeps asking for a run's state, which the controller sends only while someone does."""

    def __init__(self, wait: float, on_state: Callable[[dict[str, Any]], None]) -> None:
        super().__init__(wait)
        self.subscriptions += (topics.STATE,)
        self._on_state = on_state
        self._ask = PeriodicTimer(1.0)

    def connected(self) -> None:
        self.post(topics.CONTROL, Watch((PARTS,)))

    def wake(self) -> None:
        super().wake()
        if self._ask.due(self.now):
            self.post(topics.CONTROL, Watch((PARTS,)))

    def handle(self, topic: str, envelope: Envelope, message: Message) -> None:
        super().handle(topic, envelope, message)
        if isinstance(message, Ping) and self.out_of_patience:
            raise RunError(
                "the run does not answer, so the broker does not let this user publish; "
                "if the run has a broker of its own, only the user who started it can watch"
            )
        if isinstance(message, State):
            self.renew_patience()
            try:
                self._on_state(message.view)
            except ValueError as error:
                raise Junk(f"a State whose {error}") from None


class Tail(Listener):
    """Passes on each message as plain data, so that users' own types show too."""

    def __init__(self, wait: float, on_message: Callable[[str, dict[Any, Any]], None]) -> None:
        super().__init__(wait)
        self.subscriptions = ("#",)
        self._on_message = on_message

    def receive(self, topic: str, payload: bytes) -> None:
        if topic == topics.HOSTS:
            super().receive(topic, payload)
        try:
            bodies = unpack(payload)[2] if payload else []
        except Junk as junk:
            bodies = [{"type": "Junk", "why": str(junk)}]
        for body in bodies:
            self._on_message(topic, body if isinstance(body, dict) else {"type": "Junk", "why": "not a map"})


class _Finder(Endpoint):
    """Collects the names of the runs on a broker."""

    def __init__(self) -> None:
        super().__init__("watcher")
        self.subscriptions = (f"+/{topics.RUN}",)
        self.runs: set[str] = set()

    def handle(self, topic: str, envelope: Envelope, message: Message) -> None:
        if isinstance(message, Announce):
            self.runs.add(topic.partition("/")[0])


async def find_run(address: Address, wait: float, log: Callable[[str], None]) -> str:
    """The run named `main`, or else the only one. With none, it waits for one to start."""
    finder = _Finder()
    async with Connection(address, f"{topics.ROOT}/", finder, wait=wait, patient=False) as connection:
        await connection.until(lambda: topics.DEFAULT_RUN in finder.runs or finder.now >= 0.3)
        if not finder.runs:
            log(f"Waiting for a run to start at {address}, for up to {wait:g} s.")
            await connection.until(lambda: finder.runs or finder.now > wait)
    if not finder.runs:
        raise RunError(f"no run started at {address} in {wait:g} s")
    if topics.DEFAULT_RUN not in finder.runs and len(finder.runs) > 1:
        raise InputError(f"{address} has several runs; choose one with --run: {', '.join(sorted(finder.runs))}")
    return topics.DEFAULT_RUN if topics.DEFAULT_RUN in finder.runs else topics.checked_run_name(min(finder.runs))


def _local_run(name: str | None) -> tuple[str, str | None]:
    """The broker and name of this user's own run. With none, the usual port, which a compose run uses."""
    runs = [(f"mqtt://127.0.0.1:{run.port}", run.name) for run in local_runs() if name in (None, run.name)]
    if len(runs) > 1:
        choices = " or ".join(f"--broker {url} --run {run}" for url, run in runs)
        raise InputError(f"you have several runs on this machine; choose one with {choices}")
    return runs[0] if runs else (topics.DEFAULT_BROKER, name)


@asynccontextmanager
async def joined(
    broker: str | None, run: str | None, endpoint: Listener, wait: float, log: Callable[[str], None]
) -> AsyncIterator[Connection]:
    if broker is None:
        broker, run = _local_run(run)
    address = Address.parse(broker)
    timing = Timing(wait=wait)
    name = await find_run(address, timing.wait, log) if run is None else topics.checked_run_name(run)
    async with Connector(address, name, timing).connection(endpoint, patient=False) as connection:
        yield connection
