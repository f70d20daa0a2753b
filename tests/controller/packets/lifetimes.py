"""Networks that die within some thousand packets, to compare the `ideal` MAC with slots."""

import beamcast

ROUTERS = ["mpr", "d-mip", "mlr-md", "priced", "omni-optimal", "exact"]
SETTINGS = {
    "cc2420": {"network.energy": 0.3, "network.side": 110},
    "first-order": {"network.energy": 0.05},
}


def share_of_slots(radio, router, seed):
    settings = SETTINGS[radio] | {"seconds_per_tick": 20, "traffic.source": "0", "traffic.destinations": list("1234")}
    shared = {"radio": radio, "router": router, "seed": seed, "nodes": 8 if router == "exact" else 20}
    if router in ("omni-optimal", "exact"):
        settings |= {"network.side": 50} | ({"radio.min_beamwidth": 360} if router != "exact" else {})
    slots, packets = (beamcast.simulate(mac=mac, settings=settings, **shared) for mac in (None, "ideal"))
    return packets.lifetime / slots.lifetime
