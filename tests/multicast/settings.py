"""The settings in which the docs give the protocols' figures."""

from itertools import count, islice

import beamcast
from beamcast.controller.routing.registry import PROTOCOLS
from beamcast.phy.geometry import longest_spanning_edge

MOVING = {"mobility.model": "random-waypoint", "mobility.speed": [0.5, 1.5]}
THOROUGH_PROTOCOLS = [protocol for protocol in PROTOCOLS if protocol != "managed-flood"]
"""Those that try to reach every node. Managed flooding gives up some nodes for fewer frames."""
SLEEPING_MACS = ("tsch", "lpl")
TRAFFIC = {
    "to all": {"traffic.source": "0", "traffic.destinations": [str(node) for node in range(1, 20)]},
    "to eight": {"traffic.source": "0", "traffic.destinations": list("12345678")},
    "random requests": {},
}
DEFAULT_TIMERS = [
    ("flood", "jitter", "jitter", 0.01, 8),
    ("mpl", "imin", "imin", 0.05, 10),
    ("smf", "jitter", "jitter", 0.02, 16),
    ("smf", "hello_interval", "interval", 2.0, 600),
]
"""A protocol, its option and its attribute; the usual seconds, and the periods of a MAC that sleeps."""


def range_of(radio):
    """The metres that a chip reaches with no beam, and with its margin."""
    return radio.distance_law.range(radio.hardware.largest_loss_db)


def connected_seeds(how_many, side=None):
    """The first default fields that links without beams join, with the radio's margin."""
    settings = {"network.side": side} if side else {}

    def connected(seed):
        world = beamcast.load(mac="csma", seed=seed, settings=settings).world
        return longest_spanning_edge(world.positions) <= range_of(world.radios[0])

    return list(islice(filter(connected, count()), how_many))


def under_csma(router, seed):
    """The result of 200 s on one default field."""
    return beamcast.simulate(router=router, mac="csma", seed=seed, seconds=200)


def in_a_crowd(seed, nodes=200):
    """beamtree's result for 100 s on one default field of many nodes, under `csma`."""
    return beamcast.simulate(router="beamtree", mac="csma", nodes=nodes, seed=seed, seconds=100)


def under_sleeping_mac(router, mac, settings, seed, seconds=600):
    """The result on one field, by default at a packet in 10 s."""
    settings = {"traffic.every": 10} | settings
    return beamcast.simulate(router=router, mac=mac, seed=seed, seconds=seconds, settings=settings)


def beside_mlr_md(seed, nodes=20, settings=None):
    """beamtree's result, and MLR-MD's in slots, where its beams follow every move and it loses no packet."""
    given = {
        "network.side": 1000,
        "traffic.source": "0",
        "traffic.destinations": list("12345678"),
        "seconds_per_tick": 10,
    }
    shared = {
        "radio": "first-order",
        "nodes": nodes,
        "seed": seed,
        "seconds": 1e6,
        "settings": given | (settings or {}),
    }
    return beamcast.simulate(router="beamtree", **shared), beamcast.simulate(**shared)
