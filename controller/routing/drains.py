"""A tree node's true drain, for the routers that seek an optimum; and the radios for which they can prove none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from beamcast.controller.routing.aiming import aim_in_truth
from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.trees import fixed_costs, wanted_nodes
from beamcast.errors import RouterError
from beamcast.phy.arrays import Floats, Ints


def idle_saving(network: Network) -> Floats:
    """The idle energy that each node does not spend while it sends or receives one packet."""
    if "idle saving" not in network.cache:
        saving = network.cache["idle saving"] = np.zeros(len(network))
        for node, radio in enumerate(network.radios):
            hardware = radio.hardware
            if hardware:
                idle_watts = sum(hardware.idle_watts(hardware.duty_cycle))
                saving[node] = idle_watts * hardware.airtime(radio.packet_bytes)
    return np.asarray(network.cache["idle saving"])


def idling_of(network: Network, at_once: float) -> Floats:
    """What idling costs each node for a unit of data, while this many sessions share the time."""
    return np.zeros(len(network)) if network.idle_cost is None else network.idle_cost / at_once


def waiting_of(network: Network, requests: Sequence[Request], idling: Floats) -> Floats:
    """What a plan sets aside for idling off the tree, for a unit of data. A node that a request needs idles to the end.

    A relay that idling alone would empty sooner than those is of use only at first. It must not cap the plan's length,
    so it sets aside a smaller part of its idling.
    """
    needed = np.any([wanted_nodes(network, request) for request in requests], axis=0)
    share_idled = idling / np.where(network.energy > 0.0, network.energy, np.inf)
    fastest = share_idled[needed].max()
    return np.asarray(np.minimum(idling, fastest * network.energy) * network.alive)


def load_of(network: Network, request: Request, parents: Ints, idling: Floats, waiting: Floats) -> Floats:
    """All that a unit of data takes from each node. Idling costs `idling` on the tree, and `waiting` off it."""
    power = aim_in_truth(network, parents).power
    receives = parents >= 0
    frames = (power > 0.0).astype(float) + receives
    busy = idle_saving(network) * frames
    on_tree = receives | (np.arange(len(network)) == request.source)
    return np.where(on_tree, power + fixed_costs(network, request) + np.maximum(idling - busy, 0.0), waiting)


def with_idling(network: Network, idling: Floats) -> Network:
    """The network with this idling among the fixed costs of a tree's nodes. They never pass what nodes truly pay.

    A node does not idle while it receives, nor while it sends, which this assumes of every node.
    """
    if network.idle_cost is None:
        return network
    saving = idle_saving(network)
    processing = np.maximum(idling - saving, 0.0)
    receiving = network.receive_cost - saving
    return replace(network, processing_cost=processing, receive_cost=receiving, idle_cost=None, cache={})


def why_not_sectors(network: Network) -> str | None:
    """Names a node with a shaped antenna, if any. The proofs assume that a beam is equally strong across its width."""
    for node, radio in zip(network.ids, network.radios, strict=False):
        if radio.antenna != "sector":
            return f"it is proven for ideal or switched sectors, and node {node!r} has a shaped antenna"
    return None


class Drains:
    """All that a node of one tree loses for each unit of data, idling included."""

    def __init__(self, router: str, network: Network, request: Request) -> None:
        self._saving = idle_saving(network)
        self.leaf = fixed_costs(network, request)
        """The drain of each node if it is on the tree and has no beam."""
        if network.idle_cost is not None:
            receives = np.arange(len(network)) != request.source
            self.leaf = self.leaf + network.idle_cost - self._saving * receives
        why = why_not_sectors(network) or self._why_not_provable(network)
        if why:
            raise RouterError(f"router {router} cannot find the best tree here: {why}; use --router priced")

    def _why_not_provable(self, network: Network) -> str | None:
        """Names a node whose life does not simply fall as its power rises, if any."""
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
        """The drain of these nodes, with beams of these powers."""
        return np.asarray(np.where(power > 0.0, power - self._saving[nodes], 0.0) + self.leaf[nodes])

    def most_power(self, node: int, drain: float) -> float:
        """The power of the beam with which a node has this drain."""
        return float(drain - self.leaf[node] + self._saving[node])
