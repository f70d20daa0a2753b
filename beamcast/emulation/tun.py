"""Gives a node's network namespace an IP interface whose packets cross the emulated network. Linux only."""

import asyncio
import fcntl
import os
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from ctypes import addressof, create_string_buffer
from dataclasses import replace
from ipaddress import IPv4Address, IPv4Interface
from pathlib import Path

from beamcast.emulation.remote import Remote
from beamcast.errors import InputError, RunError
from beamcast.protocol.connector import Connector
from beamcast.protocol.messages import Command

NAME = "beam0"
_MOST_UNANSWERED = 64
_SET_INTERFACE = 0x400454CA
_TUN_WITH_NO_HEADER = 0x1001
_ADD_ROUTE = 0x890B
_SET_FLAGS = 0x8914
_SET_ADDRESS = 0x8916
_SET_NETMASK = 0x891C
_UP = 0x1
_MULTICAST = 0x1000
_IGMP = 2


def _socket_address(address: IPv4Address) -> bytes:
    return struct.pack("HH4s8x", socket.AF_INET, 0, address.packed)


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
        multicast = IPv4Interface("224.0.0.0/4")
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            for request, value in ((_SET_ADDRESS, self.address.ip), (_SET_NETMASK, self.address.netmask)):
                fcntl.ioctl(handle, request, name.raw + _socket_address(value) + bytes(8))
            fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", name.raw, _UP | _MULTICAST))
            route = map(_socket_address, (multicast.ip, IPv4Address(0), multicast.netmask))  # Linux's struct rtentry
            fcntl.ioctl(
                handle,
                _ADD_ROUTE,
                struct.pack("L16s16s16sHhLPhPLLH6x", 0, *route, _UP, 0, 0, 0, 0, addressof(name), 0, 0, 0),
            )

    def addresses(self) -> tuple[str, ...]:
        """The interface's own address, the broadcast addresses, and the groups that programs have joined on it."""
        groups = []
        ours = False
        for line in Path("/proc/net/igmp").read_text().splitlines():
            if not line.startswith("\t"):
                ours = line.replace(":", " ").split()[1] == NAME
            elif ours:
                groups.append(str(IPv4Address(int(line.split()[0], 16).to_bytes(4, sys.byteorder))))
        return str(self.address.ip), str(self.address.network.broadcast_address), "255.255.255.255", *sorted(groups)

    def dropped(self) -> int:
        """How many packets the kernel has dropped because its queue for the interface was full."""
        rows = (line.replace(":", " ").split() for line in Path("/proc/net/dev").read_text().splitlines())
        return next((int(row[12]) for row in rows if row[0] == NAME), 0)


async def bridge(tun: Tun, node: str, connector: Connector, log: Callable[[str], None]) -> None:
    """Carries packets between the interface and a run, until it is cancelled.

    IGMP stays off the air, as the controller is told the groups. IPv6 is not carried.
    """
    remote = Remote(connector.timing.wait, node)
    loop = asyncio.get_running_loop()
    dropped = 0

    def look_at_the_interface() -> None:
        assert remote.listen is not None
        remote.listen = replace(remote.listen, addresses=tun.addresses(), dropped=dropped + tun.dropped())

    def read() -> None:
        nonlocal dropped
        with suppress(BlockingIOError):
            for _ in range(_MOST_UNANSWERED):
                packet = os.read(tun.descriptor, 2**16)
                if len(packet) < 20 or packet[0] >> 4 != 4:
                    continue
                if packet[9] == _IGMP:
                    look_at_the_interface()
                    remote.ask()
                elif len(remote.open) >= _MOST_UNANSWERED:
                    dropped += 1
                else:
                    remote.command(Command(0, "packet", node, payload=packet, ip=True), lambda reply: None)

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
                    with suppress(OSError):  # a protocol may have garbled it
                        os.write(tun.descriptor, remote.unread.popleft())
                if remote.now >= due:
                    due = remote.now + 1.0
                    look_at_the_interface()
        finally:
            loop.remove_reader(tun.descriptor)
