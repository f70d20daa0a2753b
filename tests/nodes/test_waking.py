"""The two ways to wake nodes less. Neither may change a result."""

from dataclasses import replace
from functools import partial

import pytest

import beamcast
from beamcast.controller.packets import reception
from beamcast.protocol.messages import Description
from beamcast.protocol.packets import TransmitAt
from tests.mac.support import LINE, PAIR, frames_of
from tests.nodes.protocols import Carried
from tests.support import DRIVERS, assert_same, drive, nodes_at

CROWDED = {"nodes": 7, "seconds": 3, "settings": {"network.side": 90, "seconds_per_tick": 1}}
FAULTS = [(1, "2", "reboot"), (1, "3", "kill"), (2, "3", "revive")]
SCENARIOS = {
    "plain": {},
    "fragments": {"radio": {"frame_loss": 0.1}, "traffic": {"bytes": 200}},
    "overload": {"traffic": {"concurrent": 3, "every": 0.01}},
    "running dry": {"network": {"energy": 0.05}, "until": "silence"},
    "faults": {
        "traffic": {"source": "0", "destinations": ["1", "4"]},
        "fault": [dict(zip(("tick", "node", "action"), fault, strict=True)) for fault in FAULTS],
    },
}


class Woken(beamcast.NodeProtocol):
    """Floods, and is woken for everything. With no jitter, timers go off together with each other and with frames."""

    def __init__(self, jitter=0.01):
        self.jitter = jitter
        self.seen = set()

    def on_packet(self, packet):
        self.seen.add(packet.id)
        self.transmit(packet=packet)

    def on_frame(self, frame):
        if frame.packet.id not in self.seen:
            self.seen.add(frame.packet.id)
            self.deliver(frame.packet)
            self.after(self.random.uniform(0, self.jitter), self.relay(frame.packet))

    def relay(self, packet):
        return lambda: self.transmit(packet=packet)


class Spared(Woken):
    """The same flood, woken neither for a duplicate nor for a timer."""

    @beamcast.ignores_duplicates
    def on_frame(self, frame):
        super().on_frame(frame)

    def relay(self, packet):
        return partial(self.transmit, packet=packet)


def unnamed(result):
    return replace(result, router="")


def between(places, **more):
    first, *others = places
    return {"node": nodes_at(**places), "request": [{"source": first, "destinations": others[-1]}]} | more


@pytest.mark.parametrize("jitter", [0.01, 0.0])
@pytest.mark.parametrize("mac", ["ideal", "csma", "lpl", "tsch"])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name == "overload" else name for name in SCENARIOS]
)
def test_the_frames_and_the_result_stay_the_same(name, mac, jitter):
    arguments = {"mac": mac, "router_options": {"jitter": jitter}, **CROWDED}
    woken, frames = frames_of(SCENARIOS[name], router=Woken, **arguments)
    spared, spared_frames = frames_of(SCENARIOS[name], router=Spared, **arguments)
    assert woken.packets.delivered > 0
    assert_same(spared_frames, frames)
    assert_same(unnamed(spared), unnamed(woken))


@pytest.mark.parametrize("driver", DRIVERS[1:])
@pytest.mark.parametrize(("mac", "jitter"), [("csma", 0.01), ("ideal", 0.0)])
def test_the_result_stays_the_same_through_messages(driver, mac, jitter):
    arguments = {"mac": mac, "router_options": {"jitter": jitter}, **CROWDED}
    woken = beamcast.simulate(SCENARIOS["faults"], router=Woken, **arguments)
    assert_same(unnamed(drive(driver, SCENARIOS["faults"], router=Spared, **arguments)), unnamed(woken))


def test_no_host_hears_of_a_timer_that_only_sends(testbed):
    def kinds_of_events(router):
        bed = testbed(LINE, router=router, seconds=3)
        bed.finish()
        return {event.kind for batch in bed.traffic.only(beamcast.Events) for event in batch.events}

    assert kinds_of_events(Woken) - kinds_of_events(Spared) == {"expiry"}


def calls_of_on_frame(base, scenario):
    calls = []

    class Counted(base):
        @beamcast.ignores_duplicates
        def on_frame(self, frame):
            calls.append((self.id, frame.packet.id))
            base.on_frame(self, frame)

    beamcast.simulate(scenario, router=Counted, mac="ideal", seconds=2)
    return calls


def test_a_node_gets_each_packet_once():
    calls = calls_of_on_frame(Woken, between(PAIR | {"c": (5, 5)}))
    assert len(calls) == len(set(calls)) > 0


def test_a_duplicate_of_a_packet_that_is_long_past_reaches_its_node(monkeypatch):
    class Late(Woken):
        def on_packet(self, packet):
            super().on_packet(packet)
            self.after(1, self.relay(packet))

    monkeypatch.setattr(reception, "_REMEMBERED", 1)
    calls = calls_of_on_frame(Late, between(PAIR))
    assert calls.count(("b", 0)) == 2


def test_a_frame_with_a_message_is_never_a_duplicate():
    class Repeats(beamcast.NodeProtocol):
        def on_packet(self, packet):
            self.transmit(Carried(["first"]), packet=packet)
            self.transmit(Carried(["second"]), packet=packet)

        @beamcast.ignores_duplicates
        def on_frame(self, frame):
            self.record("got", *frame.message.path)

    result = beamcast.simulate(between(PAIR), router=Repeats, mac="ideal", seconds=1)
    assert [record.value for record in result.records[:2]] == ["first", "second"]


def test_a_subclass_that_overrides_on_frame_gets_duplicates_again():
    heard = []

    class Counts(Spared):
        def on_frame(self, frame):
            heard.append((self.id, frame.packet.id))
            super().on_frame(frame)

    beamcast.simulate(between(PAIR | {"c": (5, 5)}), router=Counts, mac="ideal", seconds=1)
    assert heard.count(("b", 0)) == 2


def test_the_decorator_goes_on_on_frame_alone():
    with pytest.raises(TypeError, match="goes on a node protocol's method on_frame"):
        beamcast.ignores_duplicates(Woken)


@pytest.mark.parametrize("driver", DRIVERS[:2])
@pytest.mark.parametrize(
    ("cancel_after", "cancel_is_set_first", "is_sent"),
    [(0.001, False, False), (0.002, True, False), (0.002, False, True), (0.003, False, True)],
)
def test_a_timer_can_be_cancelled_up_to_its_own_instant(driver, cancel_after, cancel_is_set_first, is_sent):
    class Hesitates(beamcast.NodeProtocol):
        def on_packet(self, packet):
            if cancel_is_set_first:
                self.after(cancel_after, lambda: timer.cancel())
            timer = self.after(0.002, partial(self.transmit, packet=packet))
            if not cancel_is_set_first:
                self.after(cancel_after, timer.cancel)

    result = drive(driver, between(PAIR), router=Hesitates, mac="ideal", seconds=1)
    assert result.packets.sent > 0
    assert result.frames.sent == (result.packets.sent if is_sent else 0)


def test_a_reboot_loses_the_timer():
    class Slow(beamcast.NodeProtocol):
        def on_packet(self, packet):
            if self.now < 1:
                self.after(1.5, partial(self.transmit, packet=packet))

    def frames(faults):
        scenario = between(PAIR, fault=faults, seconds_per_tick=1)
        return beamcast.simulate(scenario, router=Slow, mac="ideal", seconds=3).frames.sent

    assert frames([]) > 0
    assert frames([{"tick": 1, "node": "a", "action": "reboot"}]) == 0


@pytest.mark.parametrize("method", ["transmit", "broadcast"])
def test_a_protocols_own_transmit_runs_when_the_timer_goes_off(method):
    times = []

    class Watched(beamcast.NodeProtocol):
        def on_packet(self, packet):
            times.append(self.now + 0.002)
            self.after(0.002, partial(getattr(self, method), packet=packet))

        def transmit(self, *arguments, **keywords):
            assert self.now == pytest.approx(times.pop())
            super().transmit(*arguments, **keywords)

    assert beamcast.simulate(between(PAIR), router=Watched, mac="ideal", seconds=1).frames.sent > 0
    assert not times


def test_a_list_of_addressees_is_read_when_the_timer_goes_off():
    class ChangesItsMind(beamcast.NodeProtocol):
        def on_packet(self, packet):
            addressees = ["c"]
            self.after(0.002, partial(self.transmit, packet=packet, to=addressees))
            addressees[0] = "b"

    _, frames = frames_of(between(LINE), router=ChangesItsMind, mac="ideal", seconds=1)
    assert {frame.request.to for frame in frames if not frame.is_ack} == {("b",)}


def test_a_host_sends_plain_timers_to_a_controller_that_lacks_the_feature(testbed):
    def play(*, knows_it):
        bed = testbed(LINE, router=Spared, seconds=2)
        if not knows_it:
            bed.corrupt(Description, nth=None, features=())
        result = bed.finish()
        actions = [action for answer in bed.traffic.only(beamcast.Actions) for action in answer.actions]
        return result, any(isinstance(action, TransmitAt) for action in actions)

    result, was_used = play(knows_it=True)
    assert was_used
    assert_same(play(knows_it=False), (result, False))
