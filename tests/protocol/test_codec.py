from dataclasses import fields, is_dataclass
from types import UnionType
from typing import Union, get_args, get_origin, get_type_hints

import msgpack
import pytest
from hypothesis import given, settings, strategies as st

import beamcast
from beamcast.protocol import codec
from beamcast.protocol.codec import Envelope, Junk, decode, encode
from beamcast.protocol.endpoint import Endpoint
from beamcast.protocol.messages import BUILT_IN, Part, Ping, Report, State
from beamcast.testing import Testbed

WHOLE, FINITE = st.integers(-(2**63), 2**63 - 1), st.floats(allow_nan=False, allow_infinity=False)
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | WHOLE
    | st.floats()
    | st.sampled_from(["a", "r", "b", "relay", "kill"])
    | st.binary(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=5,
)
ENVELOPE_KEYS = {"v": 1, "epoch": "e", "from": "someone"}


def fitting(hint, text):
    if hint in (int, float, str):
        return {int: WHOLE, float: FINITE, str: text}[hint]
    if get_origin(hint) is tuple:
        return st.lists(fitting(get_args(hint)[0], text), max_size=3).map(tuple)
    if get_origin(hint) in (Union, UnionType):
        return st.one_of([fitting(each, text) for each in get_args(hint)])
    if is_dataclass(hint) or hasattr(hint, "_fields"):
        return built(hint, text)
    return st.just({"key": 1}) if "dict" in str(hint) else st.from_type(hint)


def built(kind, text):
    return st.builds(kind, **{name: fitting(hint, text) for name, hint in get_type_hints(kind).items()})


def messages(text):
    return st.one_of([built(kind, text) for kind in BUILT_IN])


@st.composite
def nearly_messages(draw):
    kind = draw(st.sampled_from(BUILT_IN))
    body = ENVELOPE_KEYS | {"type": kind.__name__} | {field.name: draw(ANYTHING) for field in fields(kind)}
    return msgpack.packb(body | draw(st.dictionaries(st.sampled_from([*body, "messages"]), ANYTHING, max_size=1)))


@given(st.lists(messages(st.text(max_size=5)), min_size=1, max_size=3))
def test_messages_come_back_as_they_went(batch):
    envelope = Envelope("epoch", "sender", tuple(batch))
    assert [decode(payload) for payload in encode(envelope)] == [envelope]


@settings(max_examples=400)
@given(st.binary(max_size=40) | ANYTHING.map(msgpack.packb) | nearly_messages())
def test_anything_is_an_envelope_or_junk(payload):
    try:
        envelope = decode(payload)
    except Junk:
        return
    assert decode(encode(envelope)[0]).sender == envelope.sender


@settings(max_examples=60)
@given(
    st.lists(messages(st.sampled_from(["a", "b", "nobody"])), max_size=6),
    st.sampled_from(["control", "run", "state", "custom"]),
)
def test_a_strangers_well_formed_messages_change_nothing(batch, topic):
    with Testbed("a r b", volume=20) as net:
        net.until(beamcast.Send)
        for message in batch:
            net.inject(topic, message)
        assert net.finish().energy == pytest.approx({"a": 200 - 20 / 12, "r": 200 - 20 / 12, "b": 200})


@pytest.mark.parametrize(
    ("body", "why"),
    [
        ({"v": 2, "type": "Ping", "number": 1}, "unknown version 2"),
        ({"type": "Pong"}, "unknown type 'Pong'"),
        ({"type": "Ping", "number": "1"}, "number is not of type int"),
        ({"type": "Hello", "node": "a", "energy": float("nan")}, "energy is not a finite number"),
        ({"type": "Ping", "number": 1, "from": "a/#"}, "no proper epoch and sender"),
        ({"type": "Batch", "messages": [{"type": "Batch", "messages": []}]}, "unknown type 'Batch'"),
    ],
)
def test_junk_is_named(body, why):
    with pytest.raises(Junk, match=why):
        decode(msgpack.packb(ENVELOPE_KEYS | body))


def test_deep_and_oversized_payloads_are_junk():
    for payload in (b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff", bytes(codec.MAX_PAYLOAD + 1)):
        with pytest.raises(Junk):
            decode(payload)


def test_unknown_fields_are_passed_over():
    assert decode(msgpack.packb(ENVELOPE_KEYS | {"type": "Ping", "number": 1, "later": 2})).messages == (Ping(1),)


def test_a_large_batch_is_split():
    reports = tuple(Report(str(n), 0, 1.0, 1.0, ("x" * 90,) * 20, 1) for n in range(1000))
    payloads = encode(Envelope("e", "s", reports))
    assert len(payloads) > 1
    assert sum((decode(payload, codec.MAX_ROUTINE_PAYLOAD).messages for payload in payloads), ()) == reports


class Inbox(Endpoint):
    def __init__(self):
        super().__init__("test")
        self.messages = []

    def handle(self, topic, envelope, message):
        self.messages.append(message)


def test_a_large_message_goes_in_parts_whose_gaps_a_repeat_fills():
    state, inbox = State({"filler": bytes(3_000_000)}), Inbox()
    parts = encode(Envelope("e", "s", (state,)))
    assert max(map(len, parts)) < 300_000
    for payload in [*parts[:2:-1], parts[-1], *parts[:2]]:
        inbox.receive("state", payload)
    assert not inbox.messages
    inbox.receive("state", encode(Envelope("e", "s", (state,)))[2])
    assert (inbox.messages, inbox.junk) == ([state], 0)


def test_parts_cannot_pass_a_topics_limit_or_pile_up():
    inbox = Inbox()
    for payload in encode(Envelope("e", "s", (State({"filler": bytes(1_200_000)}),))):
        inbox.receive("air", payload)
    assert (inbox.messages, inbox.junk) == ([], 1)
    for part in [Part("x", 2, 2, b""), *(Part(str(number), 0, 2, b"") for number in range(100))]:
        inbox.receive("state", encode(Envelope("e", "s", (part,)))[0])
    assert (len(inbox._parts._open), inbox.junk) == (4, 2)
