"""The property checks that the built-in node protocols pass, for any node protocol."""

import gc
import math
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

from beamcast.api import run, simulate
from beamcast.controller.results.events import FrameSent, PacketDelivered, Slot
from beamcast.controller.routing.registry import is_protocol, name_of
from beamcast.emulation.drivers.media import PacketEmulation
from beamcast.emulation.drivers.wiring import run_for
from beamcast.errors import InputError, RouterError
from beamcast.mac.registry import with_mac_costs
from beamcast.nodes.station import Station
from beamcast.phy.radio.bands import AIRTIME_WINDOW_S
from beamcast.phy.radio.transceiver import Transceiver
from beamcast.scenario.load import load
from beamcast.scenario.resolved import Scenario
from beamcast.scenario.settings import overlay
from beamcast.testing.layout import step_on_the_medium

_DEFAULT_MACS = ("ideal", "csma")
_PERIODS_A_TICK = 40
"""Under a MAC that sleeps, a case's tick is at least so many of its periods."""
_PACKETS_A_TICK = 20
"""Under a limit on airtime, a case's tick is so long that a node may send this many packets in each."""
_KILLED_AT = 20
_WATCHED_TICKS = 10
_BURST = 300
# State may grow by this much, as tables that are full still vary in size.
_GROWTH = 1.15
_SLACK_BYTES = 2000

_Load = Callable[..., Scenario]
"""`load`, with the protocol and its options filled in."""


def check_protocol(
    protocol: str | Callable[..., Any],
    *,
    macs: Iterable[Any] | str | type | None = None,
    cases: int = 4,
    seed: int = 0,
    patience: int = 30,
    packets: int = 1200,
    router_options: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Raises AssertionError, naming the property and the case, unless a node protocol has all four properties.

    No packet is on the air `patience` seconds after the last was made. Delivery resumes within that time after a
    relay is killed. A second run, through the hosts' protocol, repeats the first. The nodes keep no more state
    after twice as many `packets` as after that many.

    It uses four small seeded networks, and takes some ten seconds for each MAC. Delivery counts as resumed if each
    destination gets at least half of the next ten packets.

    Every property is checked under each of `macs`, which are whatever `mac=` takes. By default they are `ideal`
    and, if it suits the radio, `csma`. The cases and `patience` are slowed down to suit a MAC that sleeps, LoRa's
    long frames, and a limit on airtime. `settings` hold in every case, as in `{"radio.model": "nrf52840"}`.
    """
    __tracebackhide__ = True
    if not is_protocol(protocol):
        raise InputError(f"{name_of(protocol)} is a router of the controller's; check it with check_router")
    if min(cases, patience, packets) < 1:
        raise InputError("check_protocol needs `cases`, `patience` and `packets` of at least 1")
    given = dict(settings or {})
    load_with_protocol = partial(load, router=protocol, router_options=router_options)
    chosen = _chosen_macs(macs, given, load_with_protocol)
    for checks in [_Checks(load_with_protocol, mac, given, seed) for mac in chosen]:
        for number in range(cases):
            checks.packets_end(number, patience)
            checks.repeats_and_recovers(number, patience)
        checks.state_is_bounded(packets)


def _chosen_macs(
    macs: Iterable[Any] | str | type | None, settings: dict[str, Any], load_with_protocol: _Load
) -> list[Any]:
    """The MACs that the caller names, in `macs` or in the settings, or else the default ones that suit the radio."""
    medium = overlay({}, settings).get("medium")
    if isinstance(medium, Mapping) and medium.get("mac"):
        if macs is not None:
            raise InputError("check_protocol takes its MACs from `macs` or from the setting medium.mac, not from both")
        return [medium["mac"]]
    if macs is None:
        load_with_protocol(settings=settings)  # so that a bad setting is not taken for a MAC that does not suit
        suitable = []
        for mac in _DEFAULT_MACS:
            with suppress(InputError):
                load_with_protocol(settings=settings, mac=mac)
                suitable.append(mac)
        return suitable
    named = [macs] if isinstance(macs, str | type) else list(macs)
    if not named:
        raise InputError("check_protocol needs at least one MAC in `macs`")
    return named


class _Checks:
    """The checks of one protocol under one MAC. Each case has a number, which chooses its network."""

    def __init__(self, load_with_protocol: _Load, mac: Any, settings: dict[str, Any], seed: int) -> None:
        self._load = partial(load_with_protocol, mac=mac)
        self._mac = mac
        self._settings = settings
        self._seed = seed
        world = with_mac_costs(self._load(settings=settings).world, has_controller=False)
        self._step = step_on_the_medium(world)
        self._tick = _tick_for(world.transceivers[0], world.radios[0].packet_bytes)
        """The seconds of a tick, in which a source makes one packet. All of a case's times are counted in these."""
        self._wait_for_turn = math.ceil(AIRTIME_WINDOW_S / self._tick) if world.radios[0].airtime_limit else 0
        """The ticks for which a frame may wait, once a burst has used up its sender's airtime."""

    def packets_end(self, number: int, patience: int) -> None:
        patience += self._wait_for_turn
        burst = {"source": "a0", "destinations": ["a3", "b3"], "volume": 5 if number % 2 else _BURST}
        later = burst | {"volume": 1, "start": 4 * patience + 10}
        data = self._network(number, 4) | {"request": [burst, later], "traffic": {"every": 0.01 * self._tick}}
        with self._case("no packet circles for ever", data) as scenario:
            _check_packets_end(scenario, patience, self._tick)

    def repeats_and_recovers(self, number: int, patience: int) -> None:
        traffic = {"source": "a0", "destinations": ["a3", "b3"], "every": self._tick}
        data = self._network(number, 4) | {"traffic": traffic}
        with self._case("a run repeats exactly", data | {"seconds": _KILLED_AT * self._tick}) as scenario:
            relay = _busiest_relay(scenario)
        data |= {"seconds": (_KILLED_AT + patience + _WATCHED_TICKS) * self._tick}
        data |= {"fault": [{"tick": _KILLED_AT, "node": relay, "action": "kill"}]}
        with self._case(f"delivery resumes after relay {relay!r} is killed", data) as scenario:
            _check_delivery(scenario, _KILLED_AT + patience, self._tick)

    def state_is_bounded(self, packets: int) -> None:
        data = self._network(0, 2) | {"network": {"energy": 1e6}, "traffic": {"every": self._tick}}
        data |= {"seconds_per_tick": 2 * self._tick, "seconds": 2 * packets * self._tick}
        with self._case("state stays bounded", data) as scenario:
            _check_state(scenario, packets, self._tick)

    def _network(self, number: int, rungs: int) -> dict[str, Any]:
        seed = self._seed + number
        return {"seed": seed, "node": _ladder(rungs, self._step, random.Random(seed)), "seconds_per_tick": self._tick}

    @contextmanager
    def _case(self, what: str, data: dict[str, Any]) -> Iterator[Scenario]:
        """Gives a case's scenario. A failure within is raised again with the property, the MAC and the scenario."""
        data = overlay(data, self._settings)
        try:
            yield self._load(data)
        except (RouterError, AssertionError) as error:
            mac = getattr(self._mac, "__name__", repr(self._mac))
            again = f"beamcast.simulate({data}, mac={mac}, router=...)"
            raise AssertionError(f"{what}: {error}\n\nThe MAC was {mac}. To run it again: {again}") from None


def _tick_for(radio: Transceiver, packet_bytes: int) -> int:
    """The seconds of a case's tick: one on IEEE 802.15.4, and more as the modulation, the MAC or the law needs."""
    seconds = max(radio.timer_scale, _PERIODS_A_TICK * radio.mac_period)
    if radio.airtime_limit:
        sending, _ = radio.seconds_sending(packet_bytes)
        seconds = max(seconds, _PACKETS_A_TICK * sending / radio.airtime_limit)
    return math.ceil(seconds)


def _ladder(rungs: int, step: float, rng: random.Random) -> list[dict[str, Any]]:
    """A ladder of nodes, in which each hears the rungs beside its own. It stays connected without any one node."""
    return [
        {"id": f"{row}{x}", "x": round(step * (x + rng.uniform(-0.03, 0.03)), 1) * 0.85, "y": round(step * y, 1)}
        for x in range(rungs)
        for row, y in (("a", rng.uniform(-0.05, 0.05)), ("b", rng.uniform(0.3, 0.45)))
    ]


def _check_packets_end(scenario: Scenario, patience: int, tick: int) -> None:
    """Checks that a burst, which overfills queues and tables, leaves the air. A later packet keeps the run going."""
    first = scenario.traffic.requests[0].volume

    def watch(event: FrameSent) -> None:
        assert event.frame is not None
        age = event.frame.end / tick - first * 0.01
        for packet in event.frame.request.packets:
            if packet.id < first and (age > patience or packet.hops > 255):
                raise AssertionError(
                    f"{event.node!r} sent packet {packet.id} at {event.frame.end:g} s, after {packet.hops} hops"
                )

    simulate(scenario, on={FrameSent: watch})


def _busiest_relay(scenario: Scenario) -> str:
    """The relay through which most packets came first. It also checks that the run repeats."""
    slots: list[Slot] = []
    if simulate(scenario, on={Slot: slots.append}) != run(scenario, broker="memory", hosts=2):
        raise AssertionError("a second run gave another result; use self.random and self.now, and keep state in self")
    relays = Counter(beam.node for slot in slots[-5:] for beam in slot.beams if beam.node not in ("a0", "a3", "b3"))
    return relays.most_common(1)[0][0] if relays else "a1"


def _check_delivery(scenario: Scenario, since: int, tick: int) -> None:
    deliveries: list[PacketDelivered] = []
    simulate(scenario, on={PacketDelivered: deliveries.append})
    got = Counter(event.node for event in deliveries if event.packet >= since)
    for node in ("a3", "b3"):
        if 2 * got[node] < _WATCHED_TICKS:
            raise AssertionError(f"{node!r} got {got[node]} of the {_WATCHED_TICKS} packets from {since * tick} s on")


def _check_state(scenario: Scenario, packets: int, tick: int) -> None:
    """Checks that nodes keep no more state in a run's second half than in its first, under many short sessions."""
    sizes: list[Counter[str]] = [Counter(), Counter()]
    due = packets / 8

    def sample(event: Slot) -> None:
        nonlocal due
        if event.seconds and event.seconds >= due * tick:
            half = event.seconds > packets * tick
            due += packets / 8
            sizes[half] |= Counter({node: _bytes_of(station.state) for node, station in stations.by_id.items()})

    emulation = PacketEmulation(run_for(scenario, {Slot: sample}))
    stations = emulation.stations
    emulation.drive_directly()
    for node, after in sizes[1].items():
        if after > _GROWTH * sizes[0][node] + _SLACK_BYTES:
            raise AssertionError(
                f"{node!r} kept {sizes[0][node]:,} bytes after {packets:,} packets and {after:,} after twice as many; "
                "if a bound of yours is not reached by then, raise `packets`"
            )


def _bytes_of(root: object) -> int:
    queue = [root]
    seen = {id(root)}
    for item in queue:
        # A function's globals are not the node's, but what it has captured is.
        inside = [item.__closure__, item.__defaults__] if isinstance(item, FunctionType) else gc.get_referents(item)
        for each in inside:
            if id(each) not in seen and not isinstance(each, type | ModuleType | Station):
                seen.add(id(each))
                queue.append(each)
    return sum(map(sys.getsizeof, queue))
