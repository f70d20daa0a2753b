"""Flow tests. They run in memory; with `pytest --beamcast-broker embedded`, over a real broker."""

import pytest

import beamcast
from beamcast import BeamAck, BeamConfig, Data, Repeat, Report, Send
from beamcast.testing import Match


def test_data_goes_hop_by_hop(testbed):
    net = testbed("a r b")  # three nodes on a line; a sends to b
    net.tick().expect(BeamConfig, BeamAck, Send, Match(Data, "a"), Match(Data, "r"), Match(Report, "b", received=10))
    assert net.energy("a") == pytest.approx(200 - 10 * 30 / 360)


def test_a_dropped_frame_is_repeated_at_no_charge(testbed):
    net = testbed("a r b")
    net.drop(Match(Data, "r"))
    net.tick().expect(Match(Data, "r"), Match(Repeat, "r"), Match(Data, "r"), Match(Report, "b"))
    assert net.energy("r") == net.energy("a")


@pytest.mark.asyncio
async def test_a_whole_run_from_async_code(beamcast_broker):
    result = await beamcast.run_async(nodes=6, ticks=5, broker=beamcast_broker)
    assert result == beamcast.simulate(nodes=6, ticks=5)
