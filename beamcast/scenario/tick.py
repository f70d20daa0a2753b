"""The default tick for real radios: a round figure near a thousandth of the network's life.

A short trial run estimates that life. It always uses D-MIP, so every router of a race or a study gets the same tick.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from beamcast.controller.limits import DEFAULT_SECONDS_LIMIT
from beamcast.controller.routing.registry import find_router
from beamcast.controller.run import Run
from beamcast.controller.sessions import Traffic
from beamcast.phy.energy.by_slot import SlotDrain
from beamcast.phy.energy.harvest import DAY
from beamcast.phy.world import World

_TICKS_IN_A_LIFE = 1000
_TRIAL_TICKS = (40, 100, 300)
"""The fewest ticks that make a trial good enough, the number aimed at, and the most that one may take."""
_MOST_TRIALS = 8
_ROUND_SECONDS = np.array(
    [
        *(step * 10.0**power for power in range(-6, 0) for step in (1, 2, 5)),
        *(unit * step for unit in (1, 60) for step in (1, 2, 3, 5, 10, 15, 20, 30)),
        *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12)),
        *(DAY * days for days in (1, 2, 3, 5, 7, 10, 14, 20, 30, 50, 100, 200, 365)),
    ]
)


def default_tick(world: World, traffic_in: Callable[[World], Traffic], every: float, limit: float | None) -> float:
    """A tick for a run of at most `limit` seconds. It is no shorter than `every`, the time between packets.

    `traffic_in` gives the traffic for a world with some tick.
    """
    from beamcast.controller.slots.direct import drive_slots_directly  # these load numba
    from beamcast.controller.slots.engine import SlotEngine

    limit = DEFAULT_SECONDS_LIMIT if limit is None else limit
    fewest, aim, most = _TRIAL_TICKS
    life = min(_life_of_a_relay(world, every), limit)
    for _ in range(_MOST_TRIALS):
        trial = replace(world, seconds_per_tick=max(life / aim, every), mobility=None)
        run = Run(trial, _for_trial(traffic_in(trial)), find_router("d-mip"), ticks=most, seconds=limit)
        drive_slots_directly(SlotEngine(run))
        result = run.close()
        if not result.seconds:
            break
        cut_short = result.ticks >= most
        life = min(result.seconds * (4.0 if cut_short else 1.0), limit)
        if not cut_short and (result.ticks >= fewest or trial.seconds_per_tick == every):
            break
    nearest = _ROUND_SECONDS[np.abs(np.log(_ROUND_SECONDS * _TICKS_IN_A_LIFE / max(life, 1e-9))).argmin()]
    return max(float(f"{nearest:.9g}"), every)


def _life_of_a_relay(world: World, every: float) -> float:
    """A first guess at the life: that of a middling node that passes on every packet at its least power."""
    joules_a_packet = world.column("receive_cost") + world.column("min_power")
    watts = SlotDrain(world.radios, world.energy).idle_watts + joules_a_packet / every
    return float(np.median(world.energy / watts))


def _for_trial(traffic: Traffic) -> Traffic:
    """The trial's traffic. Random requests last a tick each, and listed ones lose their waits, given in ticks."""
    requests = tuple(replace(each, start=None if each.start is None else 0) for each in traffic.requests)
    volume = max(math.floor(traffic.rate), 1)
    return replace(traffic, volume=(volume, volume), concurrent=traffic.concurrent or 1, requests=requests)
