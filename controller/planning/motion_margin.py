"""The margin by which the controller widens and strengthens its beams for moving nodes, on the packet medium.

The controller knows each node's place and speed, but not where it will turn. So a child may have gone in any direction
by the time that a packet comes, and so may its parent.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamcast.controller.routing.interface import Network
from beamcast.controller.traffic.sessions import Session
from beamcast.phy.arrays import Floats, Ints
from beamcast.phy.channel.links import Channel
from beamcast.phy.decibels import LEAST_LOSS, ratio
from beamcast.phy.geometry import distance_and_bearing
from beamcast.phy.radio.beamforming import Aim, Target
from beamcast.phy.radio.settings import Beam
from beamcast.phy.world import nodes_by

AIM_HOLDS_S = 0.1
"""Beams are aimed again before a packet is made, unless they are younger than this."""
_WAIT_A_HOP_S = 0.02
"""How long a frame is taken to wait at each hop, besides its airtime and a period of its MAC."""
_USUAL_HOPS = 4
"""Routers are charged for the margin of a beam that is this far down its tree."""
_SHARES_OF_THE_MARGIN = (1.0, 0.5, 0.25, 0.0)
"""A beam leaves the first of these that its radio is strong enough for."""


class WidenedBeams(NamedTuple):
    """A tree's beams, by their senders."""

    beams: dict[int, Beam]
    is_strained: bool
    """Whether some radio is too weak for the whole motion margin beside its own `margin_db`."""


class MotionMargin:
    """Widens and strengthens beams by how far their nodes can move before the next aim, and charges routers for it."""

    def __init__(self, channel: Channel) -> None:
        world = channel.world
        assert world.seconds_per_tick is not None
        self._channel = channel
        self._world = world
        self._tick_seconds = world.seconds_per_tick
        self._usual_bytes = world.radios[0].packet_bytes

    def charged(self, network: Network, tick: float) -> Network:
        """The network with each link's loss raised by what the margin adds to the narrowest beam, at most."""
        speeds = self._channel.speeds(tick)
        if not speeds.any():
            return network
        if "with motion margin" not in network.cache:
            positions = self._channel.positions(tick)
            distance, _ = distance_and_bearing(positions, positions)
            drift = self._drift(speeds[:, None] + speeds, _USUAL_HOPS, self._usual_bytes)
            narrowest = network.min_beamwidth[:, None]
            loss = network.loss * np.minimum(narrowest + 2.0 * _spread(drift, distance), 360.0) / narrowest
            for radio, senders in nodes_by(self._world.radios).items():
                loss[senders] *= self._stretch(senders[0], distance[senders], drift[senders])
                loss[senders] = np.where(loss[senders] > radio.longest_reach, np.inf, loss[senders])
            loss.flags.writeable = False
            network.cache["with motion margin"] = {"loss": loss, "cache": {}}
        return replace(network, **network.cache["with motion margin"])

    def is_needed(self, nodes: list[int], earlier: Floats, tick: float) -> bool:
        """Whether any of these nodes moves now, or is no longer at its place among the `earlier` ones."""
        has_moved = self._channel.positions(tick)[nodes] != earlier[nodes]
        return bool(has_moved.any() or self._channel.speeds(tick)[nodes].any())

    def aim(self, parents: Ints, session: Session, tick: float) -> WidenedBeams:
        """Each parent's beam, over all places at which a packet that sets out soon can find its children."""
        size = session.bytes or self._usual_bytes
        senders = np.unique(parents[parents >= 0])
        speeds = self._channel.speeds(tick)
        positions = self._channel.positions(tick)
        losses, bearings = self._channel.rows(senders, tick)
        beams = {}
        is_strained = False
        for sender, loss, bearing in zip(senders.tolist(), losses, bearings, strict=True):
            children = np.flatnonzero(parents == sender)
            offsets = positions[children] - positions[sender]
            hops = _hops_to(sender, parents, session.source) + 1
            drift = self._drift(speeds[children] + speeds[sender], hops, size)
            radio = self._world.transceivers[sender]
            for share in _SHARES_OF_THE_MARGIN:
                targets = self._targets(sender, children, loss[children], bearing[children], offsets, share * drift)
                aim = radio.aim(targets, size)
                is_strained |= aim.short_db > 0.0
                if aim.short_db <= radio.margin_db:
                    break
            beams[sender] = self._beam(sender, aim, float(np.linalg.norm(offsets, axis=1).max()))
        return WidenedBeams(beams, is_strained)

    def _targets(
        self, sender: int, children: Ints, loss: Floats, bearing: Floats, offsets: Floats, drift: Floats
    ) -> list[Target]:
        """The children as their parent must aim at them, if each can part from it by its drift."""
        loss = loss * self._stretch(sender, np.linalg.norm(offsets, axis=1), drift)
        loss_db = 10.0 * np.log10(np.maximum(loss, LEAST_LOSS))
        spread = _spread(drift, np.linalg.norm(offsets[:, :2], axis=1))
        ids = [self._world.ids[child] for child in children]
        return list(map(Target, ids, np.nan_to_num(bearing).tolist(), loss_db.tolist(), spread.tolist()))

    def _beam(self, sender: int, aim: Aim, radius: float) -> Beam:
        radio = self._world.transceivers[sender]
        reach = ratio(aim.dbm + radio.gain_db(aim.width) - radio.sensitivity_dbm - radio.margin_db)
        dbm = aim.dbm if radio.levels else None
        return Beam(self._world.ids[sender], aim.orientation, aim.width, radius, reach, aim.cost, aim.to, dbm)

    def _drift(self, speed: Floats, hops: int, size: int) -> Floats:
        """The metres that nodes of this joint speed can part by, until a packet has made so many hops."""
        radio = self._world.transceivers[0]
        seconds_a_hop = radio.airtime(size) + radio.frames(size) * (
            _WAIT_A_HOP_S * radio.timer_scale + radio.mac_period
        )
        return speed * ((AIM_HOLDS_S + hops * seconds_a_hop) / self._tick_seconds)

    def _stretch(self, sender: int, distance: Floats, drift: Floats) -> Floats:
        """How many times more a link loses if it grows by the drift."""
        now = self._channel.path_loss.over(sender, distance)
        then = self._channel.path_loss.over(sender, distance + drift)
        return np.maximum(then, LEAST_LOSS) / np.maximum(now, LEAST_LOSS)


def _spread(drift: Floats, distance: Floats) -> Floats:
    """How many degrees to either side a node can get. One that can pass its parent may be in any direction."""
    share = drift / np.maximum(distance, 1e-9)
    return np.where(share < 1.0, np.degrees(np.arcsin(share.clip(max=1.0))), 180.0)


def _hops_to(node: int, parents: Ints, source: int) -> int:
    hops = 0
    while node != source:
        node = parents.item(node)
        hops += 1
    return hops
