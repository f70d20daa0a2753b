"""Slotted ALOHA carries most when one frame a slot is offered, and then carries about 1/e of a frame a slot."""

import math

import pytest
from slotted_aloha import SlottedAloha

import beamcast

SENDERS = 30
SLOTS = 3000


class AlwaysBusy(beamcast.NodeProtocol):
    """Every node but the hub always has a frame for the hub."""

    def on_start(self):
        if self.id != "hub":
            self.transmit(to="hub", size=50)

    def on_sent(self, frame, outcome):
        self.on_start()


def throughput(load):
    """The frames that reach the hub in a slot, when so many are sent in one."""
    turns = [2 * math.pi * n / SENDERS for n in range(SENDERS)]
    ring = {str(n): (10 * math.cos(turn), 10 * math.sin(turn)) for n, turn in enumerate(turns)}
    settings = {"medium.mac_options.chance": load / SENDERS, "traffic.concurrent": 0}
    result = beamcast.simulate(
        {"hub": (0, 0), **ring}, router=AlwaysBusy, mac=SlottedAloha, seconds=SLOTS * 0.005, settings=settings
    )
    return result.frames.received / SLOTS


def test_its_throughput_peaks_near_one_over_e():
    carried = {load: throughput(load) for load in (0.5, 1, 2)}
    assert max(carried, key=carried.get) == 1
    assert carried[1] == pytest.approx(1 / math.e, abs=0.03)
