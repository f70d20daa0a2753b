"""LoRa networks whose sources reach their sink only through a few relays."""

from tests.support import nodes_at

AIRTIME_S = 0.123136
"""Of 50 bytes and a header of 16, at SF7 and 125 kHz."""


def funnel(sources, *, every, relays="rq", **radio):
    """Sources s0, s1, ... send to t. With no beams a radio reaches 1,600 m, and r is the cheaper of the two relays."""
    places = {f"s{n}": (0, 10 * n) for n in range(sources)} | {"t": (2400, 0)}
    places |= {relay: {"r": (1200, 0), "q": (1200, -850)}[relay] for relay in relays}
    return {
        "node": nodes_at(**places),
        "radio": {"model": "sx1262", "min_beamwidth": 360, **radio},
        "request": [{"source": f"s{n}", "destinations": ["t"]} for n in range(sources)],
        "traffic": {"every": every},
    }
