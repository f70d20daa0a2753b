"""A small network that a test steps by tick, by message, or on the packet medium by seconds."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, Unpack

from beamcast.controller.faults import NodeFault
from beamcast.controller.limits import ROUNDING
from beamcast.controller.packets.engine import PacketEngine, TickLoop
from beamcast.controller.packets.timeline import Timeline
from beamcast.controller.results.events import Event, FrameSent, Notice, PacketDelivered
from beamcast.controller.results.result import Result
from beamcast.controller.steps import DriverCall
from beamcast.emulation.drivers.wiring import On, emulation_for
from beamcast.errors import InputError, RunError
from beamcast.nodes.behaviours import checked_protocol, load_behaviours
from beamcast.nodes.host import BEHAVIOURS_NEED_SLOTS, EVERY_NODE, Host
from beamcast.nodes.node import Node
from beamcast.nodes.protocol import NodeProtocol
from beamcast.phy.clock import NANOSECONDS, nanoseconds
from beamcast.phy.slotted import Action
from beamcast.protocol.endpoint import Timing
from beamcast.protocol.messages import Message, NodeMessage
from beamcast.scenario.load import Source, load
from beamcast.scenario.overrides import OverridesWithoutRequest
from beamcast.testing.diagram import Entry
from beamcast.testing.flow import Flow, Match, Pattern, as_match
from beamcast.testing.interception import Rule, Sniffer, Wire
from beamcast.testing.layout import scenario_of, step_on_the_medium

_MOST_MOVES = 2_000_000


class Testbed:
    """A small network that a test steps through.

    Each node has a host of its own, and each message a publish of its own. Time is virtual, on any broker.
    `events` lists the run's events so far.
    """

    __test__ = False  # for pytest, which goes by the name

    def __init__(
        self,
        layout: str | Mapping[str, Sequence[float]] | None = None,
        /,
        *,
        source: str | None = None,
        to: Sequence[str] | None = None,
        volume: float = 1e9,
        energy: Mapping[str, float] | None = None,
        scenario: Source = None,
        behaviours: Mapping[str, str | type[Node]] | None = None,
        on: On = None,
        broker: str = "memory",
        grace: float = Timing.grace,
        **overrides: Unpack[OverridesWithoutRequest],
    ) -> None:
        """`layout` is ids on a line, one unit apart, as in `"a r b"`; or from each id to its x and y.

        It has one request: by default from the first node to the last. Without a layout, `scenario` is run.
        On the packet medium, nodes on a line are as far apart as lets each hear only its neighbours,
        which is 50 m for the CC2420 and 1.5 km for the SX1262. On LoRa a packet comes every minute, not every second.
        """
        if layout is None and (source, to, energy) != (None, None, None):
            raise InputError("`source`, `to` and `energy` go with a layout; a scenario has its own")
        if layout is not None:
            if scenario is not None:
                raise InputError("give a Testbed either a layout or a scenario, not both")
            scenario = scenario_of(layout, source, to, volume, energy or {})
        resolved = load(scenario, **overrides)
        if resolved.world.medium and isinstance(layout, str):
            step = step_on_the_medium(resolved.world)
            resolved = load(scenario_of(layout, source, to, volume, energy or {}, step), **overrides)
        if resolved.world.medium and behaviours:
            raise InputError(BEHAVIOURS_NEED_SLOTS)
        self.events: list[Event] = []
        self.result: Result | None = None
        emulation = emulation_for(resolved, on, lambda frame: self._sniffer.drops(frame))
        self._engine = emulation.engine
        self._run = emulation.run
        self._run.ledger.observers.add({Event: self.events.append})
        self._timing = Timing(grace)
        self._behaviours = load_behaviours(behaviours or {})
        self._run.world.check_ids(node for node in self._behaviours if node != EVERY_NODE)
        self._hosts: dict[str, Host] = {}
        self._ids = set(resolved.world.ids)
        """What a pattern may name: the nodes, and any stranger whose message was injected."""
        self._wire = Wire(broker)
        self._coordinator = emulation.coordinator(self._timing)
        self._coordinator.batches = False
        self._protocol = checked_protocol(self._run.router.code)
        is_slow = resolved.world.medium is not None and resolved.world.transceivers[0].timer_scale > 1.0
        self._sniffer = Sniffer(self._protocol or NodeProtocol, is_slow=is_slow)
        self._entries = self._wire.entries
        """What flows are made of."""
        self._packets = self._engine if isinstance(self._engine, PacketEngine) else None
        if self._packets:
            self._entries = self._sniffer.entries
            self._packets.hold.yields_every_batch = True
            self._run.ledger.observers.add({FrameSent: self._sniffer.record})
        self._moves = self._play()
        self._between_ticks = False
        self._stepped_in = 0, 0
        """The identity and the length of the list of entries, when it was last stepped through."""
        self._stepped_to = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._wire.close()

    # Stepping

    def _play(self) -> Iterator[None]:
        """Yields after each delivery, and before each tick."""
        wire = self._wire
        coordinator = self._coordinator
        wire.attach(coordinator)
        for node in self._run.world.ids:
            self.start_host(node)
        yield from self._settle(lambda: coordinator.ready)
        for step in self._engine.steps:
            if isinstance(step, int):
                self._between_ticks = True
                yield
                self._between_ticks = False
                continue
            if isinstance(step, DriverCall):
                step.run()
            else:
                coordinator.begin(step)
            wire.collect(coordinator)
            needs_no_host = coordinator.ready
            yield from self._settle(lambda: coordinator.ready)
            if needs_no_host and (self._packets or isinstance(step, DriverCall)):
                yield
        self.result = self._engine.close()
        coordinator.end(self.result.ended.reason)
        wire.collect(coordinator)
        yield from self._settle(lambda: coordinator.finished)

    def _settle(self, done: Callable[[], bool]) -> Iterator[None]:
        while not (done() and self._wire.quiet):
            try:
                self._wire.advance()
            except RunError as error:
                if not self._host_gave_up(error):
                    raise
            yield

    def _host_gave_up(self, error: RunError) -> bool:
        """A host that is refused leaves, as its process would."""
        refused = [host for host in self._wire.endpoints if isinstance(host, Host) and host.refused]
        for host in refused:
            self._wire.detach(host)
            self.events.append(Notice(f"A host was refused: {error}"))
        return bool(refused)

    def _until(self, done: Callable[[], bool]) -> None:
        for count, _ in enumerate(self._moves):
            if done():
                return
            if count > _MOST_MOVES:
                raise AssertionError(f"still going after {_MOST_MOVES:,} deliveries; set `ticks` or a smaller volume")

    def join(self) -> Flow:
        """Let the nodes join, if they have not. Returns those messages."""
        start = len(self._wire.entries)
        if not self._coordinator.started:
            self._until(lambda: self._between_ticks)
        return Flow([entry for entry in self._wire.entries[start:] if _concerns_a_node(entry)], self._ids)

    def tick(self, count: int = 1) -> Flow:
        """Run to the end of this many ticks, or of the run. Returns their messages, without the joining."""
        self.join()
        start = len(self._entries)
        for _ in range(count):
            timeline = self._timeline_that_skips()
            if timeline:
                ticks = math.floor(self.now / timeline.tick_seconds + ROUNDING) + 1
                self.advance(ticks * timeline.tick_seconds - self.now)
            else:
                self._until(lambda: self._between_ticks)
        return self._flow(start)

    def _timeline_that_skips(self) -> Timeline | None:
        """The run's timeline if it takes no ticks while it waits for inputs, so that it would skip to its end."""
        loop = self._packets and self._packets.loop
        return loop.timeline if loop and loop.timeline.skips_all_waiting else None

    def advance(self, seconds: float) -> Flow:
        """On the packet medium: run for this long, or to the end of the run. Returns the frames that ended in it."""
        hold = self._on_the_medium("advance").hold
        if not 0.0 <= seconds < math.inf:
            raise ValueError(f"advance takes a number of seconds from 0 up, not {seconds!r}")
        hold.horizon = self._tick_loop().medium.queue.now + nanoseconds(seconds)
        start = len(self._entries)
        self._until(lambda: hold.held)
        hold.horizon = None
        return self._flow(start)

    def _on_the_medium(self, what: str) -> PacketEngine:
        if self._packets is None:
            raise InputError(
                f"`{what}` is for the packet medium; give the Testbed a node protocol as `router`, or `mac`"
            )
        return self._packets

    def _tick_loop(self) -> TickLoop:
        """The packet engine's run under way, once the nodes have joined."""
        self.join()
        assert self._packets is not None and self._packets.loop is not None
        return self._packets.loop

    def step(self) -> Any:
        """Deliver one more message to or from a node, after the joining. Returns it, or None at the run's end."""
        self.join()
        entry = self._next(self._entries, _concerns_a_node)
        return entry and entry.message

    def _next(self, entries: list[Entry], wanted: Callable[[Entry], bool]) -> Entry | None:
        """Steps to the next wanted entry. Several frames may end before the run can pause, and none is passed over."""
        seen = self._stepped_to if self._stepped_in == (id(entries), len(entries)) else len(entries)

        def found() -> bool:
            nonlocal seen
            while seen < len(entries) and not wanted(entries[seen]):
                seen += 1
            return seen < len(entries)

        if not found():
            self._until(found)
        self._stepped_in = id(entries), len(entries)
        self._stepped_to = min(seen + 1, len(entries))
        return entries[seen] if found() else None

    def until(self, pattern: Pattern) -> Any:
        """Step until such a message has been delivered, and return it."""
        __tracebackhide__ = True
        match = self._match(pattern)
        entries = self._sniffer.entries if match.on_air else self._wire.entries
        start = len(entries)
        entry = self._next(entries, lambda entry: match(entry.message))
        if entry is None:
            Flow(entries[start:], self._ids, on_air=match.on_air).expect(match)
        return entry and entry.message

    def _match(self, pattern: Pattern) -> Match:
        match = as_match(pattern, self._ids)
        if match.on_air:
            self._on_the_medium(repr(match))
            Flow([], self._ids, on_air=True).never(match)  # which refuses a class of beamcast's that is no frame
        return match

    def finish(self) -> Result:
        """Run to the end, and return the result."""
        self._until(lambda: False)
        assert self.result is not None, "the run has failed before"
        return self.result

    # Looking

    def _flow(self, start: int) -> Flow:
        entries = [entry for entry in self._entries[start:] if _concerns_a_node(entry)]
        return Flow(entries, self._ids, on_air=self._packets is not None)

    @property
    def flow(self) -> Flow:
        """Every message to or from a node so far; or on the packet medium, every frame."""
        return self._flow(0)

    @property
    def traffic(self) -> Flow:
        """Every message on the broker so far, the hosts' own included."""
        return Flow(self._wire.entries, self._ids)

    @property
    def junk(self) -> int:
        """Payloads that were ignored as junk, counted at each endpoint that got them."""
        return sum(endpoint.junk for endpoint in self._wire.endpoints)

    def node(self, node: str) -> Any:
        """The node itself, with whatever its behaviour keeps; or on the packet medium, its protocol."""
        self._run.world.check_ids([node])
        self.join()
        batches = self._hosts[node].batches_of_events
        if batches:
            if not self._tick_loop().batches:
                self.advance(0.0)
            return batches.stations.by_id[node].protocol
        return self._hosts[node].nodes[node]

    def energy(self, node: str) -> float:
        """What is in a node's battery now."""
        itself = self.node(node)
        if self._packets:
            return float(self._tick_loop().medium.batteries[self._run.world.index[node]].level())
        return float(itself.energy)

    @property
    def now(self) -> float:
        """On the packet medium: the emulated seconds so far."""
        loop = self._on_the_medium("now").loop
        return loop.medium.queue.now / NANOSECONDS if loop else 0.0

    def delivered(self, node: str) -> list[int]:
        """On the packet medium: the ids of the packets that this destination has got, in order."""
        self._on_the_medium("delivered").run.world.check_ids([node])
        return [event.packet for event in self.events if isinstance(event, PacketDelivered) and event.node == node]

    # Transport faults

    def _rule(self, fate: Any, pattern: Pattern, nth: int | None, **more: Any) -> Rule:
        if nth is not None and nth < 1:
            raise ValueError("nth counts from 1; None means every match")
        rule = Rule(fate, self._match(pattern), nth, **more)
        if rule.match.on_air and fate != "dropped":
            raise InputError(f"a frame on the air can be dropped, but not {fate}")
        (self._sniffer.rules if rule.match.on_air else self._wire.rules).append(rule)
        return rule

    def drop(self, pattern: Pattern, nth: int | None = 1) -> Rule:
        """Lose the nth message that matches from now on, or all with `nth=None`. The rule's `fired` counts its hits.

        A frame that is dropped goes on the air, and nobody receives it. On the packet medium, a rule for `Events` or
        `Actions` acts on the messages between the controller and the hosts.
        """
        return self._rule("dropped", pattern, nth)

    def double(self, pattern: Pattern, nth: int | None = 1) -> Rule:
        """Deliver the nth message that matches from now on twice, or all with `nth=None`."""
        return self._rule("doubled", pattern, nth)

    def delay(self, pattern: Pattern, seconds: float = 0.1, nth: int | None = 1) -> Rule:
        """Hold back the nth message that matches from now on, or all with `nth=None`."""
        return self._rule("delayed", pattern, nth, seconds=seconds)

    def corrupt(self, pattern: Pattern, nth: int | None = 1, **changes: Any) -> Rule:
        """Give the message's fields other values; or, with none named, make its bytes unreadable."""
        self._ids.update(changes[name] for name in ("node", "to") if isinstance(changes.get(name), str))
        return self._rule("corrupted", pattern, nth, changes=changes)

    def inject(self, topic: str, payload: bytes | Message) -> None:
        """Publish bytes, or a message as if from this run, on a topic below `beamcast/<run>/`."""
        if isinstance(payload, Message):
            self._ids.update([payload.node] if isinstance(payload, NodeMessage) else [])
            self._wire.publish_as("stranger", self._coordinator.epoch, topic, payload)
        else:
            self._wire.inject(topic, payload)

    def stop_host(self, node: str) -> None:
        """Take a node's host away, as if its process were killed."""
        self.node(node)
        self._wire.detach(self._hosts[node])

    def start_host(self, node: str) -> None:
        """Give a node a fresh host, as if a new process had started."""
        self._run.world.check_ids([node])
        host = Host([node], replace(self._timing, wait=1e9), self._behaviours, protocol=self._protocol)
        host.batches = False
        self._hosts[node] = host
        self._wire.node_of[host.name] = node
        self._wire.attach(host)

    # Node faults. By default they act at the start of the next tick, or on the packet medium at once.

    def _fault(self, node: str, action: Action, amount: float | None, tick: int | None) -> None:
        self._run.world.check_ids([node])
        if self._packets and tick is None:
            self._tick_loop().faults.due_now.append(NodeFault(self._run.ledger.tick, node, action, amount))
            self.advance(0.0)
            return
        if tick is None:
            under_way = self._coordinator.started and not self._between_ticks
            tick = self._run.ledger.tick + 1 if under_way else self._run.ledger.tick
        self._run.add_fault(NodeFault(tick, node, action, amount))
        timeline = self._timeline_that_skips()
        if timeline:
            timeline.stop_skipping()

    def kill(self, node: str, *, tick: int | None = None) -> None:
        """Switch a node off at `tick`. By default that is the next, or on the packet medium at once."""
        self._fault(node, "kill", None, tick)

    def revive(self, node: str, *, tick: int | None = None) -> None:
        """Switch a node on at `tick`. By default that is the next, or on the packet medium at once."""
        self._fault(node, "revive", None, tick)

    def reboot(self, node: str, *, tick: int | None = None) -> None:
        """On the packet medium: start a node's protocol afresh, at `tick` or else at once."""
        self._on_the_medium("reboot")
        self._fault(node, "reboot", None, tick)

    def drain(self, node: str, energy: float | None = None, *, tick: int | None = None) -> None:
        """Take energy from a node's battery, by default all of it."""
        problem = NodeFault(0, node, "drain").problem(self._run.world)
        if problem:
            raise InputError(problem)
        self._fault(node, "drain", energy, tick)

    def misaim(self, node: str, degrees: float, *, tick: int | None = None) -> None:
        """Turn a node's antenna at `tick`. By default that is the next, or on the packet medium at once."""
        self._fault(node, "misaim", degrees, tick)


def _concerns_a_node(entry: Entry) -> bool:
    return entry.seconds is not None or isinstance(entry.message, NodeMessage)
