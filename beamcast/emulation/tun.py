"""Gives a node's network namespace an IP interface whose packets cross the emulated network. Linux only."""

import asyncio
import fcntl
import os
import re
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from ctypes import addressof, create_string_buffer
from dataclasses import replace
from ipaddress import IPv4Address, IPv4Interface, IPv4Network
from pathlib import Path
from typing import NamedTuple

from beamcast.emulation.remote import Remote
from beamcast.errors import InputError, RunError
from beamcast.protocol.connector import Connector
from beamcast.protocol.messages import Command

NAME = "beam0"
_MOST_UNANSWERED = 64
_SET_INTERFACE = 0x400454CA
_TUN_WITH_NO_HEADER = 0x1001
_ADD_ROUTE = 0x890B
_LIST_ADDRESSES = 0x8912
_SET_FLAGS = 0x8914
_SET_ADDRESS = 0x8916
_SET_NETMASK = 0x891C
_UP = 0x1
_MULTICAST = 0x1000
_IGMP = 2
_ICMPV6 = 58
_HOP_BY_HOP = 0
_FIRST_HOUSEKEEPING_TYPE = 130
_INTERFACE_REQUEST = struct.Struct("16s4x4s" + ("16x" if sys.maxsize > 2**32 else "8x"))
"""Linux's struct ifreq, with an interface's name and one of its addresses."""
_MOST_ADDRESSES = 1024
_ROUTED = (IPv4Network("224.0.0.0/4"), IPv4Network("255.255.255.255/32"))
"""What goes through the interface beside its own network: multicast, and the limited broadcast."""


def _socket_address(address: IPv4Address) -> bytes:
    return struct.pack("HH4s8x", socket.AF_INET, 0, address.packed)


def _from_proc(word: str) -> IPv4Address:
    """An address as the tables in /proc/net write it."""
    return IPv4Address(int(word, 16).to_bytes(4, sys.byteorder))


class _Route(NamedTuple):
    network: IPv4Network
    metric: int
    gateway: IPv4Address


def _next_hop(packet: bytes, routes: list[_Route]) -> tuple[str, ...]:
    """The gateway through which these routes send an IPv4 packet, as a tuple that is empty if there is none."""
    destination = IPv4Address(packet[16:20])
    matching = [route for route in routes if destination in route.network]
    best = min(matching, key=lambda route: (-route.network.prefixlen, route.metric), default=None)
    if best is None or best.gateway.is_unspecified or destination.is_multicast:
        return ()
    return (str(best.gateway),)


def _is_ipv6_housekeeping(packet: bytes) -> bool:
    """Whether this is neighbour discovery or a group report, which the kernel sends by itself on any new interface."""
    if len(packet) <= 40:
        return False
    return packet[6] == _HOP_BY_HOP or (packet[6] == _ICMPV6 and packet[40] >= _FIRST_HOUSEKEEPING_TYPE)


class Tun:
    """The interface `beam0`. Making it needs NET_ADMIN, and using it does not."""

    def __init__(self, address: str) -> None:
        try:
            self.address = IPv4Interface(address)
        except ValueError:
            raise InputError(f"--tun {address!r}: write it as ADDRESS/BITS, such as 10.44.0.1/16") from None
        try:
            self.descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            fcntl.ioctl(self.descriptor, _SET_INTERFACE, struct.pack("16sH22x", NAME.encode(), _TUN_WITH_NO_HEADER))
            self._configure()
        except OSError as error:
            raise RunError(f"--tun needs /dev/net/tun, root and NET_ADMIN ({error.strerror})") from None

    def _configure(self) -> None:
        name = create_string_buffer(NAME.encode(), 16)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            for request, value in ((_SET_ADDRESS, self.address.ip), (_SET_NETMASK, self.address.netmask)):
                fcntl.ioctl(handle, request, name.raw + _socket_address(value) + bytes(8))
            fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", name.raw, _UP | _MULTICAST))
            for network in _ROUTED:  # each as Linux's struct rtentry
                route = map(_socket_address, (network.network_address, IPv4Address(0), network.netmask))
                fcntl.ioctl(
                    handle,
                    _ADD_ROUTE,
                    struct.pack("L16s16s16sHhLPhPLLH6x", 0, *route, _UP, 0, 0, 0, 0, addressof(name), 0, 0, 0),
                )

    def addresses(self) -> tuple[str, ...]:
        """The interface's own addresses, the broadcast addresses, and the groups that programs have joined on it."""
        groups = []
        ours = False
        for line in Path("/proc/net/igmp").read_text().splitlines():
            if not line.startswith("\t"):
                ours = line.replace(":", " ").split()[1] == NAME
            elif ours:
                groups.append(str(_from_proc(line.split()[0])))
        return *self._own_addresses(), str(self.address.network.broadcast_address), "255.255.255.255", *sorted(groups)

    @staticmethod
    def _own_addresses() -> list[str]:
        """The address that the interface was made with, and any that it has been given since."""
        table = create_string_buffer(_MOST_ADDRESSES * _INTERFACE_REQUEST.size)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            answer = fcntl.ioctl(handle, _LIST_ADDRESSES, struct.pack("iP", len(table), addressof(table)))
        rows = _INTERFACE_REQUEST.iter_unpack(table.raw[: struct.unpack("iP", answer)[0]])
        return [socket.inet_ntoa(address) for label, address in rows if re.split(b"[:\0]", label)[0] == NAME.encode()]

    def routes(self) -> list[_Route]:
        """The routes through the interface, from the kernel's main table."""
        routes = []
        for line in Path("/proc/net/route").read_text().splitlines():
            name, destination, gateway, _, _, _, metric, mask, *_ = line.split()
            if name == NAME:
                network = IPv4Network((_from_proc(destination), int(mask, 16).bit_count()))
                routes.append(_Route(network, int(metric), _from_proc(gateway)))
        return routes

    def dropped(self) -> int:
        """How many packets the kernel has dropped because its queue for the interface was full."""
        rows = (line.replace(":", " ").split() for line in Path("/proc/net/dev").read_text().splitlines())
        return next((int(row[12]) for row in rows if row[0] == NAME), 0)


async def bridge(tun: Tun, node: str, connector: Connector, log: Callable[[str], None]) -> None:
    """Carries packets between the interface and a run, until it is cancelled.

    IGMP stays off the air, as the controller is told the groups. IPv6 is not carried, and is counted as dropped.
    """
    remote = Remote(connector.timing.wait, node)
    loop = asyncio.get_running_loop()
    dropped = 0
    told: set[str] = set()

    def tell_once(text: str) -> None:
        if text not in told:
            told.add(text)
            log(text)

    def look_at_the_interface() -> None:
        assert remote.listen is not None
        remote.listen = replace(remote.listen, addresses=tun.addresses(), dropped=dropped + tun.dropped())

    def read() -> None:
        nonlocal dropped
        routes = tun.routes()  # a TUN device is not told a packet's next hop
        with suppress(BlockingIOError):
            for _ in range(_MOST_UNANSWERED):
                packet = os.read(tun.descriptor, 2**16)
                if len(packet) < 20 or packet[0] >> 4 != 4:
                    if not _is_ipv6_housekeeping(packet):
                        dropped += 1
                        tell_once(f"Node {node!r} drops the IPv6 packets on {NAME}, as only IPv4 is carried.")
                elif packet[9] == _IGMP:
                    look_at_the_interface()
                    remote.ask()
                elif len(remote.open) >= _MOST_UNANSWERED:
                    dropped += 1
                else:
                    command = Command(
                        0, "packet", node, destinations=_next_hop(packet, routes), payload=packet, ip=True
                    )
                    remote.command(command, lambda reply: None)

    look_at_the_interface()
    async with connector.connection(remote, patient=True) as connection:
        await connection.until(lambda: remote.listening)
        log(f"Node {node!r} is {tun.address.ip} on {NAME}.")
        loop.add_reader(tun.descriptor, connection.call, read)
        try:
            due = 0.0
            while True:
                await connection.until(lambda: remote.unread or remote.now >= due)  # noqa: B023
                while remote.unread:
                    try:
                        os.write(tun.descriptor, remote.read())
                    except OSError as error:  # a protocol may have garbled it
                        tell_once(f"{NAME} refuses packets that node {node!r} got: {error.strerror}.")
                if remote.now >= due:
                    due = remote.now + 1.0
                    look_at_the_interface()
        finally:
            loop.remove_reader(tun.descriptor)
