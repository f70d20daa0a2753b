"""Finds a MAC by its name, without loading it until a run needs it."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beamcast.mac.base import Mac

MACS = {"ideal": "beamcast.mac.ideal:Ideal", "csma": "beamcast.mac.csma:Csma"}


def find_mac(name: str) -> type["Mac"]:
    kind: type[Mac] = resolve_name(MACS[name])
    return kind
