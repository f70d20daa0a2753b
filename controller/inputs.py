"""Inputs from outside: the bounded queue in which they wait for the planner, and those that a run repeats."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, get_args

from beamcast.controller.events import InputApplied
from beamcast.controller.faults import PRESENCE, FaultAction, NodeFault
from beamcast.controller.sessions import group_problem
from beamcast.errors import InputError, suggest
from beamcast.phy.transceiver import MAX_BYTES
from beamcast.phy.world import World
from beamcast.protocol.messages import Command, Reply

FAULTS: tuple[str, ...] = tuple(action for action in get_args(FaultAction) if action not in PRESENCE)
PACING = ("pause", "resume", "step", "speed", "realtime")
"""They change no result, so they are not recorded."""
ACTIONS = (*FAULTS, "request", "packet", "stop", *PACING)
MOST_WAITING = 256
FULL = "its queue is full"
NEEDS_MEDIUM = "needs the packet medium, as slots carry no bytes and keep no clock; add --mac csma to the run"


class Waiting(NamedTuple):
    command: Command
    sender: str
    answer: Callable[[Reply], None]


class Inputs:
    def __init__(self, world: World, unit: float = 1.0) -> None:
        """`unit` is the input's units of length to one model unit."""
        self._world, self.unit = world, unit
        self.waiting: deque[Waiting] = deque()
        self.dropped = 0
        self.calling = False
        """In slots: the driver has come back for a waiting input, and not to play the tick."""
        self.wake: Callable[[], None] = lambda: None
        self.pace: Callable[[Waiting, Callable[[], Reply]], None] = lambda waiting, done: waiting.answer(done())
        """The driver's, as `wake` is. It obeys one of PACING, and answers with what `done` then gives."""
        self.recorded: InputApplied | None = None
        """The next to be repeated."""
        self._later: Iterator[InputApplied] = iter(())
        self._closed = False

    def repeat(self, recorded: Iterable[InputApplied]) -> None:
        self._later = iter(recorded)
        self.recorded = next(self._later, None)

    def unrepeated(self) -> Iterator[InputApplied]:
        return chain([self.recorded] if self.recorded else [], self._later)

    def take_recorded(self) -> InputApplied:
        assert self.recorded is not None
        taken, self.recorded = self.recorded, next(self._later, None)
        return taken

    def submit(self, command: Command, sender: str, answer: Callable[[Reply], None]) -> None:
        named = self._world.named
        command = replace(
            command, node=command.node and named(command.node), destinations=tuple(map(named, command.destinations))
        )
        entry = Waiting(command, sender, answer)
        if problem := "the run has ended" if self._closed else self.problem(command):
            answer(Reply(command.seq, "refused", problem))
        elif len(self.waiting) >= MOST_WAITING * (1 if command.action == "packet" else 2):  # `stop` must get through
            self.drop(entry, FULL)
        else:
            self.waiting.append(entry)
            self.wake()

    def drop(self, entry: Waiting, reason: str) -> None:
        """A sender that is told of a full queue tries again, so only an interface's packet is lost to one."""
        command = entry.command
        self.dropped += command.action == "packet" and (command.ip or reason != FULL)
        entry.answer(Reply(command.seq, "full" if reason == FULL else "refused", reason))

    def close(self) -> None:
        self._closed = True
        while self.waiting:
            self.drop(self.waiting.popleft(), "the run has ended")

    def fault(self, command: Command, tick: int) -> NodeFault:
        x, y = (None if value is None else value / self.unit for value in (command.x, command.y))
        return NodeFault(tick, str(command.node), command.action, command.amount, x, y)  # type: ignore[arg-type]

    def problem(self, command: Command) -> str | None:
        """What is wrong with it, whatever the state of the run."""
        world, action, amount = self._world, command.action, command.amount
        if action not in ACTIONS:
            return f"there is no command {action!r:.40}; {suggest(action, ACTIONS)}"
        if action in ("packet", "realtime") and not world.medium:
            return f"{'real traffic' if action == 'packet' else 'real time'} {NEEDS_MEDIUM}"
        if action == "speed":
            return None if amount is not None and amount >= 0.0 else "speed needs ticks a second, or 0 for flat out"
        if action == "step" and not (amount is None or (1 <= amount <= 1e9 and amount % 1 == 0)):
            return "step takes a whole number of ticks, from 1 up"
        if action in (*PACING, "stop"):
            return None
        try:
            world.check_ids([command.node or "", *command.destinations])
        except InputError as error:
            return str(error)
        if action in FAULTS:
            return self.fault(command, 0).problem(world)
        if not command.destinations:
            return f"a {action} needs destinations"
        if problem := group_problem(command.node, command.destinations):
            return problem
        if amount is not None and not amount > 0.0:
            return "a request's volume must be above 0"
        return f"a packet has at most {MAX_BYTES:,} bytes" if len(command.payload) > MAX_BYTES else None
