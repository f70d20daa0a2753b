"""How far a link budget goes, whatever the channel's path loss is."""

from bisect import bisect_right

from beamcast.phy.radio.transceiver import Transceiver

_MILLIMETRES = range(1, 10**15)


def metres_within(budget_db: float, radio: Transceiver) -> float:
    """The longest link between two such radios that loses no more than this, with their antennas' loss."""
    return bisect_right(_MILLIMETRES, budget_db, key=lambda length: radio.loss_db(length / 1000.0)) / 1000.0
