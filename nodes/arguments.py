"""Checks what a node protocol hands over, and puts it into the form in which any driver can carry it."""

import math
from collections.abc import Iterable
from functools import partial
from numbers import Real
from types import MethodType, NoneType

import numpy as np

from beamcast.nodes.protocol import NodeProtocol
from beamcast.protocol import packets as p

_MOST_CARRIED_BYTES = 1_000_000
"""The most that the packets of one frame may hold together, however small they are fused."""
_LONGEST_TEXT = 1000
_SENDING = (NodeProtocol.transmit, NodeProtocol.broadcast)
_IMMUTABLE = frozenset([NoneType, int, float, str, tuple, frozenset, p.Packet])


def checked_packet(packet: object) -> p.Packet:
    if type(packet) is not p.Packet or type(packet.payload) is not bytes:
        raise TypeError(f"a packet from on_packet or from a frame is needed, not {packet!r:.40}")
    return packet


def bundled(packets: object) -> p.Packet | None:
    """Any number of packets, as a frame carries them."""
    if isinstance(packets, p.Bundle | str | bytes) or not isinstance(packets, Iterable):
        return checked_packet(packets)
    listed = [checked_packet(packet) for packet in packets]
    if isinstance(packets, set | frozenset):
        listed.sort(key=lambda packet: packet.id)
    held = sum(len(packet.payload) for packet in listed)
    if held > _MOST_CARRIED_BYTES:
        raise ValueError(f"these packets hold {held:,} bytes, and those of one frame at most {_MOST_CARRIED_BYTES:,}")
    return p.Bundle.of(*listed) if listed else None


def only_sends_a_packet(callback: object, protocol: NodeProtocol) -> bool:
    """Whether a callback is a partial of the protocol's `transmit` or `broadcast`, with immutable arguments."""
    if type(callback) is not partial or callback.args:
        return False
    method = callback.func
    is_sending = type(method) is MethodType and method.__self__ is protocol and method.__func__ in _SENDING
    return is_sending and _IMMUTABLE.issuperset(map(type, callback.keywords.values()))


def as_text(value: object) -> str:
    """Text that any driver can carry. It is cut short if it is very long."""
    return str(value)[:_LONGEST_TEXT].encode(errors="replace").decode()


def as_recorded(value: object) -> float | str:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, Real | np.bool_) and math.isfinite(value):
        return float(value)
    raise TypeError(f"a record's value is a finite number or text, not {value!r:.40}")
