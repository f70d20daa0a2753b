"""A tree node's true drain, for the routers that prove an optimum; and the radios for which they cannot."""

import numpy as np

from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.trees import fixed_costs
from beamcast.errors import RouterError
from beamcast.phy.arrays import Floats, Ints


def idle_saving(network: Network) -> Floats:
    """The idle energy that each node does not spend while it sends or receives one packet."""
    saving = np.zeros(len(network))
    for node, radio in enumerate(network.radios):
        if hardware := radio.hardware:
            saving[node] = (hardware.listen_watts + hardware.sleep_watts) * hardware.airtime(radio.packet_bytes)
    return saving


def why_not_sectors(network: Network) -> str | None:
    """The proofs assume that a beam is equally strong all across its width."""
    for node, radio in zip(network.ids, network.radios, strict=False):
        if radio.antenna != "sector":
            return f"it is proven for ideal or switched sectors, and node {node!r} has a shaped antenna"
    return None


class Drains:
    """All that a node of one tree loses for each unit of data, idling included."""

    def __init__(self, router: str, network: Network, request: Request) -> None:
        self._saving = idle_saving(network)
        self.leaf = fixed_costs(network, request)
        """With no beam."""
        if network.idle_cost is not None:
            self.leaf = self.leaf + network.idle_cost - self._saving * (np.arange(len(network)) != request.source)
        if why := why_not_sectors(network) or self._why_not(network):
            raise RouterError(f"router {router} cannot find the best tree here: {why}; use --router priced")

    def _why_not(self, network: Network) -> str | None:
        for node, radio in enumerate(network.radios):
            name = f"node {network.ids[node]!r}"
            if radio.min_power < self._saving[node]:
                return f"{name} draws more current while it idles than while it sends, so sending lengthens its life"
            if len(set(radio.harvest_mw)) > 1:
                return f"the harvest of {name} changes through the day, so a tree's life depends on when it starts"
            if self.leaf[node] < 0.0:
                return f"{name} harvests more than it spends when it does not send"
        return None

    def of(self, nodes: Ints | int, power: Floats) -> Floats:
        return np.asarray(np.where(power > 0.0, power - self._saving[nodes], 0.0) + self.leaf[nodes])

    def most_power(self, node: int, drain: float) -> float:
        return float(drain - self.leaf[node] + self._saving[node])
