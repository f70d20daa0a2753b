"""No router plans a beam past the law's EIRP, or one that cannot be formed."""

import math
from itertools import cycle

import pytest

import beamcast
from tests.support import PAPER_ROUTERS, TOP

SIDES = {"sx1262": 2000, "nrf21540": 500}
CASES = {
    "steered": {},
    "sectors": {"radio.sectors": 6},
    "cosine": {"radio.antenna": "cosine"},
    "parabolic": {"radio.antenna": "parabolic"},
    "measured": {"radio.antenna": str(TOP / "examples/patch.csv")},
    "receiving beams": {"radio.receive_beamwidth": 90},
    "moving": {"mobility.model": "random-waypoint", "mobility.speed": [0.1, 0.5]},
    "lossy links": {},
}
PLANNERS = [*PAPER_ROUTERS, "priced"]
MACS = [None, "ideal", "csma", "tsch", "lpl"]
EIRP_DBM = 20.5


def lossy_links(path):
    """A ring of good links, with poorer ones across it."""
    rows = [(u, (u + step) % 9, 0.95 if step == 1 else 0.6) for u in range(9) for step in (1, 3)]
    path.write_text("from,to,pdr\n" + "".join(f"{u},{v},{pdr}\n" for u, v, pdr in rows))
    return {"network.links": str(path), "network.two_way_links": True}


@pytest.mark.parametrize(("case", "model"), list(zip(CASES, cycle(SIDES))))
@pytest.mark.slow
def test_no_planned_beam_passes_it(model, case, tmp_path):
    settings = CASES[case] | (lossy_links(tmp_path / "links.csv") if case == "lossy links" else {})
    settings |= {"network.side": SIDES[model], "radio.max_eirp_dbm": EIRP_DBM, "radio.antenna_loss_db": 1}
    settings |= {"seconds_per_tick": 120, "traffic.every": 60, "traffic.volume": [2, 2]}
    routers = PLANNERS if "radio.antenna" in settings else [*PLANNERS, "exact"]
    radiated = []
    for number, mac in enumerate(MACS * 2):
        router = routers[(number + number // len(MACS)) % len(routers)]
        scenario = beamcast.load(radio=model, nodes=9, seed=number, ticks=3, router=router, mac=mac, settings=settings)
        slots = []
        beamcast.simulate(scenario, on={beamcast.Slot: slots.append})
        radio = scenario.world.transceivers[0]
        for beam in (beam for slot in slots for beam in slot.beams):
            assert math.isfinite(beam.power), (router, mac)
            radiated.append(beam.dbm + radio.gain_db(beam.width) - 1)
            needed = radio.sensitivity_dbm + 10 * math.log10(beam.reach) - 1
            assert needed <= radiated[-1] + 1e-6, (router, mac)
    assert len(radiated) > 20
    assert max(radiated) <= EIRP_DBM + 1e-6
    assert case == "lossy links" or max(radiated) > EIRP_DBM - 1
