"""With real radios, a host makes its nodes pay for each stretch of emulated time, once however often it is asked."""

from collections.abc import Sequence

import numpy as np

from beamcast.phy.device import Device, activity_of
from beamcast.phy.meter import OTHER, Meter
from beamcast.protocol.messages import Elapsed


class Metering:
    def __init__(self, devices: Sequence[Device]) -> None:
        self._devices = devices
        self._meter = Meter([device.radio for device in devices], np.array([device.capacity for device in devices]))
        self._number, self._readings = -1, np.empty((0, 0))

    def readings(self, elapsed: Elapsed) -> tuple[tuple[float, ...], ...]:
        if elapsed.number != self._number:
            before, activity = np.array([device.energy for device in self._devices]), activity_of(self._devices)
            left, self._readings = self._meter.run(before, activity, elapsed.start, elapsed.seconds)
            self._number = elapsed.number
            for device, energy in zip(self._devices, left.tolist(), strict=True):
                device.energy = energy
        for row, device in enumerate(self._devices):
            self._readings[row, OTHER] += device.own_spending
            device.own_spending = 0.0
        return tuple(tuple(row) for row in self._readings.tolist())
