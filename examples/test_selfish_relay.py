from selfish_relay import Selfish

from beamcast import BeamConfig, Data, Report
from beamcast.testing import Match


def shirkers(flow):
    """Nodes that were given a beam and got the data, but sent nothing."""
    aimed = {config.node for config in flow.only(BeamConfig) if config.beam}
    served = {report.node for report in flow.only(Report) if report.received}
    return aimed & served - {frame.node for frame in flow.only(Data)}


def test_the_selfish_relay_is_caught(testbed):
    net = testbed("a r s b", behaviours={"s": Selfish})
    flow = net.tick()
    assert shirkers(flow) == {"s"}
    flow.never(Match(Report, "b"))
    assert net.energy("s") == 200


def test_honest_relays_are_not(testbed):
    assert shirkers(testbed("a r s b").tick()) == set()
