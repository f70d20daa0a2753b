"""Another modulation, or another path loss, is one class that all else asks."""

from dataclasses import replace

import numpy as np
import pytest

import beamcast
from beamcast.phy.propagation.path_loss import PathLoss
from beamcast.phy.radio import chips
from beamcast.phy.radio.oqpsk import Oqpsk
from beamcast.phy.world import World
from tests.mac.support import PAIR, frames_of
from tests.support import nodes_at

ONE_LINK = {"node": nodes_at(**PAIR), "request": [{"source": "a", "destinations": "b"}]}
ACK_NS = 555_000
STANDARD = Oqpsk(250_000, 116, 17)


class LongAcks(Oqpsk):
    access = replace(STANDARD.access, ack_airtime=ACK_NS)
    timeslot = replace(STANDARD.timeslot, ack_airtime=ACK_NS)

    def airtime(self, size):
        return 0.001


class Garbled(Oqpsk):
    clean_sinr = 1e12

    def bit_error_rate(self, sinr):
        return np.full_like(sinr, 0.5)


class HardToLock(Oqpsk):
    lock_sinr = 1e12


@pytest.mark.parametrize("mac", ["csma", "lpl", "tsch"])
def test_macs_take_their_times_from_the_modulation(mac, monkeypatch):
    monkeypatch.setattr(chips, "Oqpsk", LongAcks)
    result, frames = frames_of(ONE_LINK, mac=mac, seconds=3)
    assert result.packets.delivered == 3
    assert [frame.end - frame.start for frame in frames if frame.is_ack] == pytest.approx([ACK_NS / 1e9] * 3)
    if mac != "lpl":  # whose frames are whole trains
        assert [frame.end - frame.start for frame in frames if not frame.is_ack] == pytest.approx([0.001] * 3)


@pytest.mark.parametrize("mac", ["csma", "lpl", "tsch"])
@pytest.mark.parametrize("modulation", [Garbled, HardToLock])
def test_the_kernels_take_locking_and_errors_from_the_modulation(mac, modulation, monkeypatch):
    monkeypatch.setattr(chips, "Oqpsk", modulation)
    result = beamcast.simulate(ONE_LINK, mac=mac, seconds=3)
    assert result.frames.sent > 0
    assert result.packets.delivered == 0


class Wall(PathLoss):
    """Links across x = 5 lose 10 dB more."""

    def between(self, senders, positions, distance):
        is_beyond = positions[:, 0] > 5
        return super().between(senders, positions, distance) * np.where(is_beyond[senders, None] != is_beyond, 10, 1)


def test_routers_and_the_air_see_the_channels_path_loss(monkeypatch):
    def level_and_signal():
        _, (frame, *_) = frames_of(ONE_LINK, mac="csma", seconds=1, settings={"radio.min_beamwidth": 360})
        return frame.request.dbm, frame.rssi_dbm["b"]

    monkeypatch.setitem(ONE_LINK, "node", nodes_at(a=(0, 0), b=(20, 0)))
    loss_db = 40.052 + 30 * np.log10(20)  # 79.1, and a link is planned for -92 dBm
    assert level_and_signal() == pytest.approx((-10, -10 - loss_db))
    monkeypatch.setattr(World, "path_loss", property(lambda world: Wall([each.distance_law for each in world.radios])))
    assert level_and_signal() == pytest.approx((-1, -1 - loss_db - 10))
