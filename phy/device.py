"""One node's hardware: a battery and a steerable antenna. It decides who hears a frame."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from beamcast.phy import battery, streams
from beamcast.phy.antenna import reach_needed
from beamcast.phy.arrays import Ints
from beamcast.phy.channel import Channel
from beamcast.phy.meter import Activity
from beamcast.phy.radio import Beam

Action = Literal["kill", "revive", "drain", "misaim", "reboot"]

REACH_TOLERANCE = 1e-9


class Transmission(NamedTuple):
    """What became of one frame."""

    attempts: int
    heard: tuple[str, ...]
    """Every node that it reached, child or not, in node order."""


SILENCE = Transmission(0, ())


class Work(NamedTuple):
    """One node's entries in an Activity."""

    sent: float
    power: float
    received: float


NOTHING = Work(0.0, 0.0, 0.0)


class Device:
    def __init__(self, channel: Channel, number: int) -> None:
        self._channel, self._number = channel, number
        self.radio = channel.world.radios[number]
        self.capacity = float(channel.world.energy[number])
        self.energy = self.capacity
        self.on = True
        self.aim_error_deg = 0.0
        self.unmetered = NOTHING
        """A real radio pays when the slot's time is metered. This is what it has done since the last time."""
        self.own_spending = 0.0
        self._last: tuple[object, Ints] | None = None

    def suffer(self, action: Action, amount: float | None) -> None:
        """Apply a node fault. `amount` is the energy drained (by default all), or the degrees off aim."""
        if action == "drain":
            self.energy = 0.0 if amount is None else battery.spend(self.energy, amount, self.capacity)
        elif action == "misaim":
            self.aim_error_deg = amount or 0.0
        elif action != "reboot":
            self.on = action == "revive"

    def restore(self, energy: float) -> None:
        """Go back to how it was after the last finished slot."""
        self.energy, self.unmetered, self.own_spending = energy, NOTHING, 0.0

    def spend(self, cost: float) -> None:
        left = battery.spend(self.energy, cost, self.capacity)
        self.energy, self.own_spending = left, self.own_spending + (self.energy - left)

    def check(self, beam: Beam) -> None:
        """Raises an error unless this radio can form the beam."""
        if not isinstance(beam, Beam):
            raise TypeError(f"a Beam or None is needed, not a {type(beam).__name__}")
        radio = self.radio
        radio.check_shape(beam.orientation, beam.width)
        if not 0.0 <= beam.reach < np.inf:
            raise ValueError(f"no beam has a reach of {beam.reach:g}")
        if radio.power(beam.width, beam.reach) == np.inf:
            raise ValueError(
                f"this radio's highest power does not reach that far with a beam of {beam.width:g} degrees"
            )
        self._channel.world.check_ids(beam.children)

    def take_part(self, beam: Beam | None, *, tick: int, slot: int, volume: float, receives: bool) -> Transmission:
        """Play a tree node's part in one slot, and pay for it."""
        if self.radio.hardware:
            return self._take_part_in_time(beam, tick, slot, volume, receives)
        fixed = self.radio.processing_cost + (self.radio.receive_cost if receives else 0.0)
        power, sent = 0.0, SILENCE
        if beam is not None:
            power, affordable = self.radio.power(beam.width, beam.reach), self.radio.retransmissions + 1
            while affordable and not battery.can_pay(self.energy, volume * (affordable * power + fixed), self.capacity):
                affordable -= 1
            sent = self._transmit(beam, tick, slot, affordable)
        self.energy = battery.spend(self.energy, volume * (sent.attempts * power + fixed), self.capacity)
        return sent

    def _take_part_in_time(
        self, beam: Beam | None, tick: int, slot: int, volume: float, receives: bool
    ) -> Transmission:
        power, sent = 0.0, SILENCE
        if beam is not None and self.energy > 0.0:
            power = self.radio.power(beam.width, beam.reach)
            sent = self._transmit(beam, tick, slot, self.radio.retransmissions + 1)
        self.unmetered = Work(volume * sent.attempts, power, volume if receives else 0.0)
        return sent

    def _transmit(self, beam: Beam, tick: int, slot: int, most_attempts: int) -> Transmission:
        """Send until every child has the frame, or the attempts are used up."""
        world, covered = self._channel.world, self._covered(beam, tick)
        children = {world.index[child] for child in beam.children}
        heard: set[int] = set()
        attempts = 0
        while attempts < most_attempts and not children <= heard:
            lucky = covered
            if self.radio.frame_loss:
                draws = streams.uniform(world.seed, "frame loss", slot, self._number, attempts, covered)
                lucky = covered[draws >= self.radio.frame_loss]
            heard.update(lucky.tolist())
            attempts += 1
        return Transmission(attempts, tuple(world.ids[number] for number in sorted(heard)))

    def _covered(self, beam: Beam, tick: int) -> Ints:
        """The nodes that the beam reaches, from its geometry alone."""
        orientation = beam.orientation + self.aim_error_deg
        key = (orientation, beam.width, beam.reach, tick if self._channel.moves else 0, len(self._channel.placings))
        if self._last is None or self._last[0] != key:
            loss, bearing = self._channel.rows(np.array([self._number]), tick)
            needed = reach_needed(self.radio.antenna, beam.width, orientation, bearing[0], loss[0])
            audible = max(self.radio.audible_loss(beam.width, beam.reach), beam.reach)
            self._last = key, np.flatnonzero(needed <= audible * (1.0 + REACH_TOLERANCE))
        return self._last[1]


def activity_of(devices: Sequence[Device]) -> Activity:
    """What they have done since they were last metered. They start afresh."""
    sent, power, received = np.array([device.unmetered for device in devices]).reshape(-1, 3).T
    for device in devices:
        device.unmetered = NOTHING
    return Activity(np.array([device.on for device in devices], dtype=bool), sent, power, received)
