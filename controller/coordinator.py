"""The controller's side of the protocol. It has no I/O and no clock.

A driver waits until it is `ready`, gives it the planner's next step with `begin`, and so on to `end`.
"""

import secrets
from collections import deque
from collections.abc import Iterable

from beamcast.controller.batch_exchange import BatchExchange
from beamcast.controller.claim import Claim
from beamcast.controller.clients import Clients
from beamcast.controller.events import MessageCount, Notice, PacketDelivered
from beamcast.controller.exchange import BatteryPoll, Commands, PauseExchange, Settings, SlotExchange
from beamcast.controller.faults import NodeFault
from beamcast.controller.host_table import HostEntry, HostTable
from beamcast.controller.plan import Outcome, Pause, Plan
from beamcast.controller.planner import Planner, Step
from beamcast.controller.publisher import Publisher
from beamcast.controller.steps import Batch, Errand
from beamcast.errors import RunError
from beamcast.protocol import messages as m, topics
from beamcast.protocol.codec import Envelope, Junk
from beamcast.protocol.endpoint import Endpoint, PeriodicTimer, Publication, Timing

_FAREWELL_S = 2.0
_RECENT = 160
_MOST_POLLS = 8
"""For one slot. Nodes that answer each other's messages for ever must not hold the run up."""

Exchange = SlotExchange | BatteryPoll | Commands | BatchExchange


class Coordinator(Endpoint):
    def __init__(self, planner: Planner, timing: Timing, *, shared: bool = False, resumed: bool = False) -> None:
        """`shared`: the broker may have other users. `resumed`: an earlier controller began this run."""
        super().__init__("controller", lambda text: planner.ledger.observers.emit(Notice(text)))
        self.epoch = secrets.token_hex(6)
        self.subscriptions = (topics.CONTROL, topics.HOSTS, topics.RUN, topics.to(self.name))
        self.roomy_topics = (topics.CONTROL,) if planner.world.medium else ()
        self.will = Publication(topics.RUN, None)
        self.publisher = Publisher(self, planner.world, planner.router, lambda: planner.will_move)
        self.clients = Clients(self, planner.world, planner.inputs, self.publisher.obstacle)
        if planner.world.medium:
            planner.ledger.observers.add({PacketDelivered: self.clients.delivered})
        self.recent: deque[tuple[int, m.NodeMessage]] = deque(maxlen=_RECENT)
        """The latest messages to and from nodes, each with its tick."""
        self._restarted_nodes = planner.restarted
        self.started = False
        self._ledger, self._world, self._timing, self._resumed = (
            planner.ledger,
            planner.world,
            timing,
            resumed,
        )
        self.claim = Claim(self, m.Announce(planner.router.name, len(planner.world.ids)), shared=shared)
        self._hosts = HostTable(self._ledger, timing, self.log)
        self._settings: Settings = {}
        self._exchange: Exchange | None = None
        self._fault: NodeFault | None = None
        self._slot, self._seq, self._steps = self._ledger.slots, 0, 0
        self._messages = 0
        self._ping, self._retry = PeriodicTimer(timing.ping), PeriodicTimer(timing.retry)
        self._counting = PeriodicTimer(0.2)
        self._echoed, self._progress_beat = 0, 0
        self._end: tuple[m.End, float] | None = None
        self._polled: set[str] = set()
        """The names of the hosts that asked to be polled."""

    # The driver's side

    @property
    def ready(self) -> bool:
        return self.started and self._exchange is None

    def begin(self, step: Step) -> None:
        self._steps += 1
        if isinstance(step, Batch):
            self._open(BatchExchange(step, self._world, self._hosts.owner, self._ledger.lost))
        elif isinstance(step, Errand):
            step.run()
        elif isinstance(step, Plan):
            self._slot = step.number
            self._open(SlotExchange(step, self._ledger, self._settings))
        elif isinstance(step, Pause):
            self._poll_or_close(PauseExchange(step, self._ledger), 1)
        else:
            self._fault, self._seq = step, self._seq + 1
            self._open(Commands(self._commands_for(step)))
        if not self._world.medium:  # there, a node is lost only within a batch, which a replay can name
            self._lose(self._hosts.overdue())

    def _commands_for(self, fault: NodeFault) -> dict[int, m.Fault | m.Move]:
        if action := self._ledger.action_of(fault):
            return {self._world.index[fault.node]: m.Fault(fault.node, self._seq, action, fault.amount)}
        assert fault.place is not None
        present = ((v, node) for v, node in enumerate(self._world.ids) if v not in self._ledger.lost)
        return {v: m.Move(node, self._seq, fault.place) for v, node in present}

    def end(self, reason: str) -> None:
        if self.claim.held:
            self._exchange, self._end = None, (m.End(reason), self.now)
            self.publisher.tell_watchers(at_once=True)
            self.claim.release()
            self.post(topics.HOSTS, self._end[0])

    @property
    def finished(self) -> bool:
        """Every host has heard of the end and every listener has its bytes, or they have had time to."""
        if not self._end or self.now > self._end[1] + _FAREWELL_S:
            return True
        return all(host.left for host in self._hosts.present()) and self.clients.all_taken

    @property
    def junk_at_hosts(self) -> int:
        return max((host.junk for host in self._hosts.entries.values()), default=0)

    # The connection's side

    def connected(self) -> None:
        self.publisher.connected()
        if not self._end:
            self.claim.connected()

    def wake(self) -> None:
        if self._end:
            if self._retry.due(self.now) and not self.finished:
                self.post(topics.HOSTS, self._end[0])
            return
        self.claim.wake()
        if self.claim.held and self._ping.due(self.now):
            self._hosts.ping += 1
            if (self._hosts.ping - self._echoed) * self._timing.ping > self._timing.wait + self._timing.ping:
                raise RunError(f"the broker has passed on no message for {self._timing.wait:g} s")
            self.post(topics.HOSTS, m.Ping(self._hosts.ping))
            self.clients.forget_the_gone()
        if self._exchange and self._retry.due(self.now):
            self._request(self._exchange)
        self.publisher.tell_watchers()

    def must_stay_whole(self, topic: str) -> bool:
        return self.publisher.must_stay_whole(topic)

    def receive(self, topic: str, payload: bytes) -> None:
        if topic == topics.RUN:
            self.claim.saw_retained(ours=self.epoch.encode() in payload)
        if payload or topic != topics.RUN:
            super().receive(topic, payload)

    def handle(self, topic: str, envelope: Envelope, message: m.Message) -> None:
        match topic, message:
            case (
                topics.CONTROL,
                m.Hello() | m.BeamAck() | m.Report() | m.Status() | m.Batteries() | m.Alive() | m.Actions(),
            ):
                if envelope.epoch == self.epoch and not self._end:
                    self._from_host(self._hosts.heard(envelope.sender), message)
            case topics.CONTROL, m.Ask():
                if self.claim.held and not self._end:
                    self.publisher.describe(envelope.sender, message)
                    if m.POLL in message.features:
                        self._polled.add(envelope.sender)
            case topics.CONTROL, m.Bye():
                self._host_left(envelope.sender, message)
            case topics.CONTROL, m.Probe():
                self.claim.probed_by(envelope.sender)
            case topics.CONTROL, m.Watch():
                self.publisher.watched(message)
            case topics.CONTROL, m.Command():
                if self.claim.held:
                    self.clients.command(envelope.sender, envelope.epoch, message)
            case topics.CONTROL, m.Listen():
                if self.claim.held:
                    self.clients.listen(envelope.sender, message)
            case topics.HOSTS, m.Ping():
                if envelope.epoch == self.epoch and message.number > self._echoed and not self._end:
                    self._echoed = message.number
                    self._beat()
            case (topics.HOSTS, m.End()) | (topics.RUN, m.Announce()):
                pass
            case _, m.Refuse() if topic == topics.to(self.name):
                self.claim.refused(message)
            case _:
                raise Junk(f"a {type(message).__name__} does not belong there")

    # Hosts

    def _from_host(self, host: HostEntry, message: m.Message) -> None:
        if isinstance(message, m.Alive):
            host.answered_ping, host.junk = (
                max(host.answered_ping, message.number),
                max(host.junk, message.junk),
            )
            if host.nodes and host.nodes <= self._ledger.lost:
                host.refusal = f"{self._hosts.describe(host.nodes)} stayed away past the grace period"
        elif isinstance(message, m.Actions):
            if isinstance(self._exchange, BatchExchange) and self._exchange.receive(host, message):
                self._progress([])
        elif isinstance(message, m.Batteries):
            nodes = self._checked_nodes(message, message.nodes, message.energy)
            if isinstance(self._exchange, BatteryPoll) and self._exchange.receive(host, message, nodes):
                self._progress([])
        elif isinstance(message, m.NodeMessage):
            named = (message.node, *getattr(message, "reached", ()))
            node = self._checked_nodes(message, named, (getattr(message, "energy", 0.0),))[0]
            if isinstance(message, m.Hello):
                self._hello(host, node, message)
            elif node in host.nodes and isinstance(self._exchange, SlotExchange | Commands):
                self._messages += 1
                self.recent.append((self._ledger.tick, message))
                if (more := self._exchange.receive(node, message)) is not None:
                    self._progress(more)
        if host.refusal and isinstance(message, m.Alive | m.Hello):
            self.post(topics.to(host.name), m.Refuse(host.refusal))

    def _checked_nodes(self, message: m.Message, ids: tuple[str, ...], energies: tuple[float, ...]) -> list[int]:
        nodes = [self._world.index.get(node, -1) for node in ids]
        if -1 in nodes or min(energies, default=0.0) < 0.0:
            raise Junk(f"a {type(message).__name__} with an unknown node or a negative energy")
        return nodes

    def _hello(self, host: HostEntry, node: int, hello: m.Hello) -> None:
        ledger, known = self._ledger, node in host.nodes
        if not self._hosts.claim(host, node):
            return
        if not (self.started or self._resumed or known):
            ledger.set_energy(node, hello.energy)
        state = float(ledger.energy[node]), bool(ledger.up[node]), float(ledger.aim_error[node])
        self._send([m.Welcome(hello.node, self._slot, *state, tuple(ledger.channel.placed.values()))])
        if not known:
            self._settings.pop(node, None)
            self._progress_beat = self._hosts.beat
            self._restarted(node)
            enough = len(self._hosts.owner) + len(ledger.lost) >= len(self._world.ids)
            if enough and not self.started and not self._hosts.missing():
                self._start()

    def _start(self) -> None:
        self.started = True
        if self._world.medium or not self._resumed:
            self._ledger.start()

    def _host_left(self, name: str, bye: m.Bye) -> None:
        if host := self._hosts.entries.get(name):
            host.left, host.junk = True, max(host.junk, bye.junk)
            if not self._end:
                self._hosts.mark_away(host)

    def _beat(self) -> None:
        hosts = self._hosts
        hosts.count_beat()
        if not self.started:
            self._keep_waiting()
        elif exchange := self._exchange:
            if any(host.away for host in hosts.present()):
                self._progress_beat = hosts.beat  # a silent host answers for the wait, not its nodes' children
            stuck = hosts.beat - self._progress_beat > hosts.grace_beats
            self._lose(sorted(exchange.waiting) if stuck else hosts.overdue())

    def _keep_waiting(self) -> None:
        """On resuming, the grace period runs from when the first host is back."""
        hosts, missing = self._hosts, self._hosts.missing()
        if self._resumed and hosts.owner:
            if hosts.beat - min(host.first_beat for host in hosts.entries.values()) > hosts.grace_beats:
                self._lose(missing)
                self._start()
        elif hosts.beat * self._timing.ping > self._timing.wait:
            raise RunError(f"no host came for {hosts.describe(missing)} in {self._timing.wait:g} s")
        elif hosts.beat % 15 == 5:
            self.log(f"Waiting for {hosts.describe(missing)} to join.")

    # Steps

    def _open(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._request(exchange)
        self._progress([])

    def _request(self, exchange: Exchange) -> None:
        """Send, or repeat, all that is not answered yet."""
        if isinstance(exchange, BatteryPoll):
            for host, poll in exchange.polls(self._polled):
                self._messages += 2  # with its answer
                self.post(topics.to(host), poll)
        elif isinstance(exchange, BatchExchange):
            for host, events in exchange.requests():
                self._messages += 2
                self.post(topics.to(host), events)
        else:
            self._send(exchange.requests())

    def _send(self, messages: Iterable[m.NodeMessage]) -> None:
        for message in messages:
            self._messages += 1
            self.recent.append((self._ledger.tick, message))
            self.post(topics.to(self._hosts.owner[self._world.index[message.node]].name), message)

    def _progress(self, messages: list[m.NodeMessage]) -> None:
        self._retry.restart(self.now)
        self._progress_beat = self._hosts.beat
        self._send(messages)
        exchange = self._exchange
        if exchange is None or not exchange.done:
            return
        self._exchange, fault, self._fault = None, self._fault, None
        if isinstance(exchange, SlotExchange):
            self._poll_or_close(exchange, 1)
        elif isinstance(exchange, BatteryPoll):
            if exchange.settled or exchange.number == _MOST_POLLS:
                self._close(exchange.step.plan, exchange.outcome(self._ledger.lost))
            else:
                self._poll_or_close(exchange.step, exchange.number + 1)
        elif isinstance(exchange, BatchExchange):
            if self._counting.due(self.now):
                self._ledger.observers.emit(MessageCount(self._messages))
        elif fault and fault.place:
            self._ledger.enter_fault(fault, float(self._ledger.energy[self._world.index[fault.node]]))
        elif fault and exchange.energy:
            self._ledger.enter_fault(fault, exchange.energy[self._world.index[fault.node]])

    def _polled_hosts(self) -> list[HostEntry]:
        if not (self._polled or self._world.physical):
            return []
        return [host for host in self._hosts.present() if self._world.physical or host.name in self._polled]

    def _poll_or_close(self, step: SlotExchange | PauseExchange, number: int) -> None:
        if hosts := self._polled_hosts():
            self._seq += 1
            elapsed = m.Elapsed(self._steps, step.plan.start, step.plan.seconds) if self._world.physical else None
            self._open(BatteryPoll(step, hosts, self._seq, elapsed, number))
        else:
            self._close(step.plan, step.outcome())

    def _close(self, step: Plan | Pause, outcome: Outcome) -> None:
        self._exchange = None
        if isinstance(step, Pause):
            self._ledger.enter_pause(step, outcome)
            return
        self._slot, self._messages = self._slot + 1, self._messages + len(outcome.frames)
        self._ledger.enter_slot(step, outcome)
        self._ledger.observers.emit(MessageCount(self._messages))

    def _restarted(self, node: int) -> None:
        """The node has a new host. A poll that is under way starts again, once the node has played its part again."""
        if self._world.medium and self.started:
            self._restarted_nodes.add(node)
        if isinstance(self._exchange, BatchExchange):
            self._exchange.drop(node)
            self._progress([])
            return
        if not isinstance(self._exchange, BatteryPoll):
            if self._exchange:
                self._exchange.restarted(node)
            return
        step = self._exchange.step
        step.restarted(node)
        if isinstance(step, SlotExchange) and not step.done:
            self._exchange = step
        else:
            self._poll_or_close(step, 1)

    def _lose(self, nodes: list[int]) -> None:
        """If they are on the present tree, its slot is given up and the others get their energy back."""
        if not nodes:
            return
        ledger = self._ledger
        ledger.enter_loss(nodes)
        exchange = self._exchange.step if isinstance(self._exchange, BatteryPoll) else self._exchange
        if isinstance(exchange, Commands | BatchExchange):
            for node in nodes:
                exchange.drop(node)
            self._progress([])
        elif exchange and not ledger.lost.isdisjoint(exchange.members):
            self._slot, self._seq = self._slot + 1, self._seq + 1
            spenders = [*exchange.members, *(node for host in self._polled_hosts() for node in sorted(host.nodes))]
            ids, energy, others = self._world.ids, ledger.energy.tolist(), [v for v in spenders if v not in ledger.lost]
            self._open(Commands({v: m.Restore(ids[v], self._seq, self._slot, energy[v]) for v in others}))
        elif exchange and exchange.done:
            self._poll_or_close(exchange, 1)
