"""Small networks on the packet medium."""

import beamcast
from tests.support import nodes_at

MACS = ["ideal", "csma"]
PAIR = {"a": (0, 0), "b": (10, 0)}
LINE = {"a": (0, 0), "b": (50, 0), "c": (100, 0), "d": (150, 0)}
AIRTIME = 67 * 8 / 250_000


def run(places, router, settings=None, to=None, faults=(), **more):
    first, *others = places
    scenario = {"node": nodes_at(**places), "request": [{"source": first, "destinations": to or others[-1]}]}
    return beamcast.simulate(
        scenario | {"fault": list(faults)}, router=router, settings=settings, **{"seconds": 1} | more
    )
