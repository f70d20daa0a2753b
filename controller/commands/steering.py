"""How a run obeys its inputs. The engine says when one may enter, and carries out what it asks."""

from functools import partial
from typing import Any, Protocol

from beamcast.controller.commands.inputs import PACING, Inputs, QueuedInput
from beamcast.controller.results.events import InputApplied, Notice
from beamcast.controller.results.ledger import Ledger
from beamcast.controller.results.result import INTERRUPTED, STOPPED, Ending
from beamcast.controller.steps import Steps, on_event_loop
from beamcast.controller.traffic.sessions import Session
from beamcast.protocol.messages import Command, Reply


class Answer:
    """Answers the sender of a command that has been carried out. Calling it lets that sender go on."""

    def __init__(self, queued: QueuedInput, done: Reply) -> None:
        self.sender = queued.sender
        self._post = queued.answer
        self._done = done
        self._awaited = ""

    def __call__(self) -> None:
        self._post(self._done)

    def waits_for(self, what: str) -> None:
        """Tells the sender why it cannot go on yet, in words to follow "Waiting for"."""
        if what != self._awaited:
            self._awaited = what
            self._post(Reply(self._done.seq, "waiting", what))


class Steerable(Protocol):
    """What an engine must offer so that it can be steered by inputs."""

    @property
    def nanoseconds(self) -> int | None:
        """The present time; None for an engine in which inputs enter only at the start of a tick."""

    def done(self, command: Command) -> Reply:
        """The reply which says that a command has taken effect now."""

    def obstacle(self, command: Command) -> str | None:
        """Why this engine cannot obey a command now, if it has a reason of its own."""

    def carry_out(self, command: Command, sender: str) -> Steps[Any]:
        """Applies a fault, or takes in a request or a packet."""

    def acknowledge(self, command: Command, answer: Answer) -> None:
        """Calls `answer` when the sender of a command that was carried out may go on."""


def take_next_input(inputs: Inputs, ledger: Ledger, engine: Steerable) -> Steps[Any]:
    """Obeys or refuses the input that has waited longest, and answers its sender."""
    queued = inputs.waiting.popleft()
    command = queued.command
    if command.action in PACING:
        yield on_event_loop(partial(inputs.pace, queued, partial(engine.done, command)))
        return None
    if command.action == "receipt":
        yield on_event_loop(partial(_acknowledge, engine, queued))
        return None
    obstacle = engine.obstacle(command) or _obstacle(ledger, command)
    if obstacle:
        yield on_event_loop(partial(inputs.drop, queued, obstacle))
        return None
    ending = yield from obey(ledger, engine, InputApplied(ledger.tick, engine.nanoseconds, command, queued.sender))
    yield on_event_loop(partial(_acknowledge, engine, queued))
    return ending


def obey(ledger: Ledger, engine: Steerable, event: InputApplied) -> Steps[Any]:
    """Tells observers of an input, and has the engine carry it out."""
    if event.sender:  # the end of an interrupted run has none, and is no input
        yield on_event_loop(partial(ledger.observers.emit, event))
    if event.command.action == "stop":
        return STOPPED if event.sender else INTERRUPTED
    return (yield from engine.carry_out(event.command, event.sender))


def end_or_give_up(ledger: Ledger, session: Session, ending: Ending) -> Steps[Any]:
    """Deals with a session that cannot be served.

    It ends the run, unless it came from outside and no battery is to blame. Then it alone is given up.
    """
    if not session.from_outside or ending.reason == "depleted":
        return ending
    session.volume = session.sent
    notice = Notice(f"A request from outside is given up: {ending.detail}.")
    yield on_event_loop(partial(ledger.observers.emit, notice))
    return None


def _acknowledge(engine: Steerable, queued: QueuedInput) -> None:
    engine.acknowledge(queued.command, Answer(queued, engine.done(queued.command)))


def _obstacle(ledger: Ledger, command: Command) -> str | None:
    """Why the state of its nodes keeps a command from being obeyed now."""
    index = ledger.world.index
    if command.node in index and index[command.node] in ledger.lost and command.action != "stop":
        return f"node {command.node!r} is lost, as its host stayed away past the grace period"
    if command.action == "request":
        alive = ledger.alive()
        for node in (str(command.node), *command.destinations):
            if not alive[index[node]]:
                return f"node {node!r} is switched off or dry"
    return None
