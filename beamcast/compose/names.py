"""The names and addresses of a compose project's nodes."""

import re
from collections import Counter
from collections.abc import Sequence
from ipaddress import IPv4Interface, IPv4Network

from beamcast.protocol.ip import ipv6_of

_NETWORK = IPv4Network("10.44.0.0/16")
_TAKEN = re.compile(r"broker|controller|localhost|(node|host|ip6)-.*")
"""The names that the project, or any Linux, has a use for."""


def services_of(groups: Sequence[Sequence[str]]) -> list[str]:
    """The name of each group's service: `node-ID` if each group is one node with a plain id, or else `host-N`."""
    if all(len(group) == 1 and re.fullmatch(r"[a-z0-9]{1,24}", group[0]) for group in groups):
        return [f"node-{node}" for (node,) in groups]
    return [f"host-{number}" for number in range(len(groups))]


def address_of(number: int) -> IPv4Interface:
    """The address of the interface of a service, by its number from 0."""
    return IPv4Interface((_NETWORK[number + 1], _NETWORK.prefixlen))


def host_names(groups: Sequence[Sequence[str]]) -> dict[str, str]:
    """The address of each name by which programs reach the nodes over the radio, where each group is one node.

    A node has its service's name, and its id if that is a host name. With `ip6-` before it, each name is for IPv6.
    """
    ids = [node.lower() for (node,) in groups]
    uses = Counter(ids)
    addresses = {}
    for number, (service, node) in enumerate(zip(services_of(groups), ids, strict=True)):
        is_host_name = re.fullmatch(r"[a-z]([a-z0-9-]{0,57}[a-z0-9])?", node) and not _TAKEN.fullmatch(node)
        names = [service, node] if is_host_name and uses[node] == 1 else [service]
        address = address_of(number)
        for name in names:
            addresses[name] = str(address.ip)
            addresses[f"ip6-{name}"] = str(ipv6_of(address))
    return addresses
