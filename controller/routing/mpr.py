"""Minimum-power routing, the paper's baseline: D-MIP blind to batteries, planned once a session."""

from beamcast.controller.routing.d_mip import d_mip
from beamcast.controller.routing.interface import Network, Request
from beamcast.phy.arrays import Ints


def mpr(network: Network, request: Request) -> Ints | None:
    """Grows a tree by least extra power, whatever the batteries hold."""
    return d_mip(network, request, beta=0.0)


mpr.per_session = True  # type: ignore[attr-defined]
