"""A host: one connection that serves one or more nodes. Like them, it has no I/O and no clock."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from beamcast.errors import InputError, RunError, suggest
from beamcast.nodes.node import Node
from beamcast.phy.channel import Channel
from beamcast.phy.world import World
from beamcast.protocol import topics
from beamcast.protocol.codec import Envelope, Junk
from beamcast.protocol.endpoint import Endpoint, PeriodicTimer, Publication, Timing
from beamcast.protocol.messages import (
    TO_NODE,
    Alive,
    Ask,
    BeamConfig,
    Bye,
    CustomMessage,
    Data,
    Description,
    End,
    Message,
    NodeMessage,
    Ping,
    Refuse,
    Report,
)
from beamcast.usercode import blame

EVERY_NODE = "*"

Behaviours = Mapping[str, type[Node]]
"""From a node's id, or EVERY_NODE, to what it runs."""


class Host(Endpoint):
    def __init__(
        self,
        nodes: Sequence[str] | slice,
        timing: Timing,
        behaviours: Behaviours | None = None,
        log: Callable[[str], None] = lambda text: None,
    ) -> None:
        """`nodes` are ids, or a slice of the run's nodes."""
        super().__init__("host", log)
        self.subscriptions = (topics.HOSTS, topics.AIR, topics.CUSTOM, topics.to(self.name))
        self.will = Publication(topics.CONTROL, Envelope("", self.name, (Bye(0),)))
        self.nodes: dict[str, Node] = {}
        self.ended: str | None = None
        self.refused = False
        self.deliver: Callable[[Node, NodeMessage], None] = self.let_handle
        """Hands a message to a node. The MQTT driver puts the node's agent in between."""
        self._wanted, self._timing, self._behaviours = nodes, timing, behaviours or {}
        self._known: Mapping[str, int] = {}
        self._nonce, self._heard_at = 0, 0.0
        self._retry = PeriodicTimer(timing.retry)
        self._held: list[Report] = []
        self._awaited: set[str] = set()  # our nodes to which a frame of ours is on its way

    def connected(self) -> None:
        self._heard_at = self.now
        self.post(topics.CONTROL, Ask(self._nonce))

    def wake(self) -> None:
        self._awaited.clear()
        self._release_reports()
        if self.ended is None and self.now - self._heard_at > self._timing.wait:
            raise RunError(f"no word from the run's controller for {self._timing.wait:g} s")
        if self._retry.due(self.now):
            self._say_hello()

    def leave(self) -> None:
        self.post(topics.CONTROL, Bye(self.junk))

    def handle(self, topic: str, envelope: Envelope, message: Message) -> None:
        private = topic.startswith(topics.PRIVATE)
        if private and isinstance(message, Description):
            if message.nonce == self._nonce:
                self._adopt(envelope.epoch, message.world)
        elif private and isinstance(message, Refuse):
            self.refused = True
            raise RunError(message.reason)
        elif envelope.epoch != self.epoch:
            if isinstance(message, Ping):  # a new controller, or an echo of an old one: ask who is there
                self.post(topics.CONTROL, Ask(self._nonce))
        elif topic == topics.AIR and isinstance(message, Data):
            self._to_nodes(message, message.heard)
        elif private and isinstance(message, TO_NODE):
            self._check(message)
            self._to_nodes(message, [message.node])
        elif topic == topics.CUSTOM and isinstance(message, CustomMessage):
            self._to_nodes(message, [message.to])
        elif topic == topics.HOSTS and isinstance(message, Ping):
            self._heard_at = self.now
            self.post(topics.CONTROL, Alive(message.number, self.junk))
        elif topic == topics.HOSTS and isinstance(message, End):
            self.ended = message.reason
            self.leave()
        else:
            raise Junk(f"a {type(message).__name__} does not belong there")

    def _check(self, message: NodeMessage) -> None:
        beam = message.beam if isinstance(message, BeamConfig) else None
        if message.node not in self.nodes or (beam and not all(c in self._known for c in beam.children)):
            raise Junk(f"a {type(message).__name__} that names an unknown node")

    def _adopt(self, epoch: str, description: dict[str, Any]) -> None:
        """Under a new controller all nodes start afresh; its Welcome gives them their state."""
        if epoch != self.epoch:
            try:
                world = World.from_description(description)
            except ValueError as error:
                raise Junk(str(error)) from None
            ids = world.ids[self._wanted] if isinstance(self._wanted, slice) else self._wanted
            check_ids(world, [*ids, *(node for node in self._behaviours if node != EVERY_NODE)])
            channel, usual = Channel(world), self._behaviours.get(EVERY_NODE, Node)
            self.nodes = {node: self._make(self._behaviours.get(node, usual), node, channel) for node in ids}
            self._outbox, self._held = [], []
            self.epoch, self._known = epoch, world.index
            self._retry.restart(self.now)
            self._say_hello()
        self._nonce, self._heard_at = self._nonce + 1, self.now

    def _make(self, behaviour: type[Node], node: str, channel: Channel) -> Node:
        try:
            return behaviour(node, channel)
        except Exception as error:
            raise _failure(behaviour, node, "at its start", error) from error

    def _say_hello(self) -> None:
        for node in self.nodes.values():
            if not node.welcomed:
                node.say_hello()
                self._collect(node)

    def _to_nodes(self, message: NodeMessage, ids: Sequence[str]) -> None:
        for node in ids:
            if node in self.nodes:
                self.deliver(self.nodes[node], message)

    def let_handle(self, node: Node, message: NodeMessage) -> None:
        try:
            node.handle(message)
        except Exception as error:
            raise _failure(type(node), node.id, f"on a {type(message).__name__}", error) from error
        if node.outbox and self.nodes.get(node.id) is node:
            self._collect(node)

    def _collect(self, node: Node) -> None:
        for message in node.outbox:
            if isinstance(message, Data):
                self._awaited.update(c for c in message.heard if c in self.nodes and c in message.children)
                self.post(topics.AIR, message)
            elif isinstance(message, Report) and self.batches:
                self._held.append(message)
                self._awaited.discard(node.id)
            else:
                self.post(topics.CUSTOM if isinstance(message, CustomMessage) else topics.CONTROL, message)
        node.outbox.clear()
        self._release_reports()

    def _release_reports(self) -> None:
        """Reports wait for those that are sure to follow from this host, and share one publish."""
        if not self._awaited:
            for report in self._held:
                self.post(topics.CONTROL, report)
            self._held.clear()


def check_ids(world: World, ids: Sequence[str]) -> None:
    for node in ids:
        if node not in world.index:
            raise InputError(f"the network has no node {node!r}; {suggest(node, world.ids)}")


def _failure(behaviour: type[Node], node: str, when: str, error: Exception) -> InputError:
    return InputError(f"behaviour {behaviour.__name__} of node {node!r} failed {when}: {blame(error)}")
