"""The messages of one step, from the controller's side: whom it waits for, and what it would repeat."""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from beamcast.controller.host_table import HostEntry
from beamcast.controller.ledger import Ledger
from beamcast.controller.plan import Outcome, Pause, Plan
from beamcast.phy.device import Transmission
from beamcast.phy.meter import COLUMNS
from beamcast.phy.radio import Beam
from beamcast.protocol.codec import Junk
from beamcast.protocol.messages import (
    Batteries,
    BeamAck,
    BeamConfig,
    Data,
    Elapsed,
    Fault,
    Move,
    NodeMessage,
    Poll,
    Repeat,
    Report,
    Restore,
    Role,
    Send,
    Status,
)

Settings = dict[int, tuple[Role, Beam | None]]
"""What each node is known to be configured with."""


class Commands:
    """Faults, moves or restores, each answered by a Status."""

    def __init__(self, commands: Mapping[int, Fault | Move | Restore]) -> None:
        self._open = dict(commands)
        self.energy: dict[int, float] = {}

    @property
    def waiting(self) -> set[int]:
        return set(self._open)

    @property
    def done(self) -> bool:
        return not self._open

    def requests(self) -> list[NodeMessage]:
        return list(self._open.values())

    def receive(self, node: int, message: NodeMessage) -> list[NodeMessage] | None:
        """What to send next; None if the message is of no use."""
        if not isinstance(message, Status) or node not in self._open or self._open[node].seq != message.seq:
            return None
        del self._open[node]
        self.energy[node] = message.energy
        return []

    def restarted(self, node: int) -> None:
        """The node has a new host, which knows only what the ledger holds."""

    def drop(self, node: int) -> None:
        self._open.pop(node, None)


class SlotExchange:
    """First the configurations and their acks, then the data and the reports."""

    def __init__(self, plan: Plan, ledger: Ledger, settings: Settings) -> None:
        self.plan, self._ledger, self._settings = plan, ledger, settings
        self.members = plan.members
        self._ids, self._index = ledger.world.ids, ledger.world.index
        roles: dict[int, Role] = dict.fromkeys(plan.members, "relay")
        roles.update(dict.fromkeys(plan.session.destinations.tolist(), "destination"))
        roles[plan.session.source] = "source"
        self._wanted: Settings = {node: (role, plan.beams.get(node)) for node, role in roles.items()}
        self._unset = {node for node, wanted in self._wanted.items() if settings.get(node) != wanted}
        for node in self._unset:
            settings.pop(node, None)
        self._reports: dict[int, Report] = {}
        self._due = {plan.session.source}

    @property
    def waiting(self) -> set[int]:
        return self._unset or self._due

    @property
    def done(self) -> bool:
        return not self.waiting

    def requests(self) -> list[NodeMessage]:
        plan, ids = self.plan, self._ids
        if self._unset:
            return [BeamConfig(ids[node], plan.number, *self._wanted[node]) for node in sorted(self._unset)]
        if plan.session.source in self._due:
            return [Send(ids[plan.session.source], plan.number, plan.tick, plan.session.number, plan.volume)]
        return [Repeat(ids[node], plan.number) for node in sorted({plan.parents[v] for v in self._due})]

    def receive(self, node: int, message: NodeMessage) -> list[NodeMessage] | None:
        """What to send next; None if the message is of no use."""
        if isinstance(message, BeamAck) and message.slot == self.plan.number and node in self._unset:
            self._unset.remove(node)
            self._settings[node] = self._wanted[node]
            return [] if self._unset else self.requests()
        fresh = node in self._wanted and node not in self._reports
        if isinstance(message, Report) and message.slot == self.plan.number and fresh:
            self._reports[node] = message
            if node in self._due:
                self._settle(node)
            return []
        return None

    def restarted(self, node: int) -> None:
        """The node has a new host, which knows only what the ledger holds: it must play this slot again."""
        if node in self._wanted:
            self._unset.add(node)
            self._reports.pop(node, None)
            self._due = set()
            self._settle(self.plan.session.source)

    def _settle(self, start: int) -> None:
        """A report says which children were reached, and so whose reports are due next."""
        nodes = [start]
        for node in nodes:
            if node not in self._reports:
                self._due.add(node)
            else:
                self._due.discard(node)
                if beam := self._wanted[node][1]:
                    nodes += [self._index[v] for v in set(beam.children).intersection(self._reports[node].reached)]

    def frames(self) -> tuple[Data, ...]:
        """The frames that the reports tell of, in the order of their senders."""
        plan = self.plan
        about = plan.number, plan.tick, plan.session.number, plan.volume
        sent = sorted(self.outcome().frames.items())
        return tuple(Data(self._ids[node], *about, plan.beams[node].children, frame.heard) for node, frame in sent)

    def outcome(self) -> Outcome:
        outcome = Outcome(self._ledger.energy.copy())
        for node, report in self._reports.items():
            outcome.energy[node] = report.energy
            if report.attempts and node in self.plan.beams:
                outcome.frames[node] = Transmission(report.attempts, report.reached)
        served = {node for node, report in self._reports.items() if report.received > 0.0}
        outcome.missed = [node for node in self.plan.session.destinations.tolist() if node not in served]
        return outcome


class PauseExchange:
    """Idle time needs no message of its own. The poll that follows makes the nodes pay for it."""

    members: Sequence[int] = ()
    done = True

    def __init__(self, plan: Pause, ledger: Ledger) -> None:
        self.plan, self._ledger = plan, ledger

    def restarted(self, node: int) -> None:
        pass

    def frames(self) -> tuple[Data, ...]:
        return ()

    def outcome(self) -> Outcome:
        return Outcome(self._ledger.energy.copy())


class BatteryPoll:
    """After a slot's reports: asks hosts what their nodes have spent, where the reports cannot tell.

    That is so with real radios, which drain all the time, and with users' behaviours.
    """

    def __init__(
        self, step: SlotExchange | PauseExchange, hosts: list[HostEntry], seq: int, elapsed: Elapsed | None, number: int
    ) -> None:
        """`number` counts this step's polls from 1."""
        self.step, self.number, self._seq = step, number, seq
        self._elapsed = elapsed
        self.open = list(hosts)
        self._energy: dict[int, float] = {}
        self._readings: dict[int, tuple[float, ...]] = {}
        self.settled = True
        """No node has sent or handled a message of its own since the last poll, so none is on its way."""

    @property
    def waiting(self) -> set[int]:
        return {node for host in self.open for node in host.nodes}

    @property
    def done(self) -> bool:
        return not self.open

    def polls(self, with_frames: Container[str]) -> list[tuple[str, Poll]]:
        """By the name of the host. Only those that run behaviours need the frames."""
        frames = self.step.frames() if any(host.name in with_frames for host in self.open) else ()
        return [
            (host.name, Poll(self._seq, frames if host.name in with_frames else (), len(host.nodes), self._elapsed))
            for host in self.open
        ]

    def receive(self, host: HostEntry, answer: Batteries, nodes: list[int]) -> bool:
        """Whether the answer was of use."""
        if answer.seq != self._seq or host not in self.open:
            return False
        widths = [len(row) for row in answer.readings]
        if len(answer.energy) != len(nodes) or widths != [COLUMNS] * len(nodes) * bool(self._elapsed):
            raise Junk("a Batteries whose lists do not fit its nodes")
        self.open.remove(host)
        self._energy |= {node: left for node, left in zip(nodes, answer.energy, strict=True) if node in host.nodes}
        self._readings |= {node: row for node, row in zip(nodes, answer.readings, strict=False) if node in host.nodes}
        self.settled &= answer.own_messages == host.own_messages
        host.own_messages = answer.own_messages
        return True

    def outcome(self, lost: set[int]) -> Outcome:
        outcome = self.step.outcome()
        outcome.readings = np.zeros((len(outcome.energy), COLUMNS)) if self._elapsed else None
        for node in self._energy.keys() - lost:
            outcome.energy[node] = self._energy[node]
            if outcome.readings is not None:
                outcome.readings[node] = self._readings[node]
        return outcome
