"""A program written against a release keeps working."""

from dataclasses import replace
from pkgutil import resolve_name

import pytest

import beamcast
import beamcast.testing
from beamcast.controller.routing.d_mip import d_mip

NAMES_OF_0_1_0 = {
    beamcast: """Beam BeamAck BeamConfig BeamcastError Bound CustomMessage Data Depletion Ended Event Fault FaultApplied
        FrameHeard FrameSent Hello InputError MessageCount Network Node NodesLost Notice Repeat Report Request Restore
        Result Route RouterError RunError Scenario Send Slot Started Status Trace Tree Welcome __version__ bound load
        message route run run_async simulate""",
    beamcast.testing: "Flow Match Testbed check_router",
}


@pytest.mark.parametrize("module", NAMES_OF_0_1_0)
def test_every_public_name_imports(module):
    imported = {}
    exec(f"from {module.__name__} import *", imported)
    assert imported.keys() >= set(NAMES_OF_0_1_0[module].split())
    assert set(dir(module)) >= set(NAMES_OF_0_1_0[module].split())


@pytest.mark.parametrize(
    "path", ["mlr_md:mlr_md", "d_mip:d_mip", "mpr:mpr", "priced:Priced", "omni_optimal:omni_optimal", "exact:exact"]
)
def test_the_built_in_routers_keep_their_import_paths(path):
    name, omni = path.partition(":")[0].replace("_", "-"), {"nodes": 5, "settings": {"radio.min_beamwidth": 360}}
    found = beamcast.route(router=resolve_name(f"beamcast.controller.routing.{path}"), **omni)
    assert found.beams == beamcast.route(router=name, **omni).beams


def test_a_router_can_hand_another_an_altered_network():
    def blind(network, request):
        return d_mip(replace(network, energy=network.initial_energy), request)

    expected = beamcast.simulate(router="d-mip", router_options={"beta": 0}, ticks=3)
    assert beamcast.simulate(router=blind, ticks=3).energy == expected.energy
