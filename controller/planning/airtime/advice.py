"""Says why traffic does not fit within the limits on airtime, and what rate would."""

import numpy as np

from beamcast.controller.planning.airtime.loads import NEAR, Loads
from beamcast.controller.planning.airtime.packing import Booking, Packing
from beamcast.controller.routing.interface import Network
from beamcast.controller.run import Run
from beamcast.controller.traffic.sessions import Session
from beamcast.phy.arrays import Floats
from beamcast.phy.radio.bands import AIRTIME_WINDOW_S
from beamcast.phy.world import World
from beamcast.util.phrases import percent, rounded_up


def fullest_node(world: World, total: Floats, limits: Floats) -> str:
    """Names the node that these loads take farthest past its limit."""
    node = int((total / limits).argmax())
    limit = world.radios[node].airtime_limit or 1.0
    upkeep = limit - limits[node]
    return (
        f"node {world.ids[node]!r} would send for {percent(total[node] + upkeep)} of the time, and its "
        f"radio.airtime_limit is {percent(limit)}"
    )


def why_it_does_not_fit(run: Run, network: Network, sessions: list[Session]) -> str:
    """Names the fullest node on the trees that spread these sessions best, and the rate at which they would fit."""
    loads = Loads(run, for_ever=True)
    nothing = np.zeros(len(network))
    total = Packing(run.world, network, loads, nothing, dict.fromkeys(sessions, Booking(None, nothing))).total
    slower = (total / loads.limits).max()
    if slower <= 1.0:
        return "the requests that were served before it have used up its relays' radio.airtime_limit in this tick"
    if not run.traffic.requests:  # the random requests to come may all need one node
        at_once = max(run.traffic.concurrent, len(sessions))
        slower = max(slower, at_once * loads.at_worst(sessions[0]) / loads.limits.min())
    if run.world.medium:  # frames collide there, and are sent again
        slower /= NEAR
    return f"{fullest_node(run.world, total, loads.limits)}; {_what_would_fit(run, slower)}"


def _what_would_fit(run: Run, slower: float) -> str:
    traffic = run.traffic
    if any(request.rate for request in traffic.requests):
        return f"it would fit if every request's `every` were {rounded_up(slower):g} times as long"
    every = rounded_up(slower * (run.world.seconds_per_tick or 1.0) / traffic.rate)
    an_hour = float(f"{AIRTIME_WINDOW_S / every:.3g}")
    return f"--every {every:g} would fit, which is {an_hour:,g} packets an hour"
