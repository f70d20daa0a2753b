from greedy_router import greedy

import beamcast
from beamcast.testing import check_router


def test_it_passes_the_checks_of_the_built_in_routers():
    check_router(greedy)


def test_it_uses_no_relays_so_d_mip_outlives_it():
    assert beamcast.simulate(router=greedy).lifetime < beamcast.simulate(router="d-mip").lifetime
