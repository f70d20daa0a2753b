"""RFC 8180's minimal schedule."""

from beamcast.mac.base import Mac
from beamcast.mac.frames import MacFrame
from beamcast.mac.tsch.schedule import Scheduler, Sending

DEFAULT_SLOTFRAME = 7
_LEAST_EXPONENT = 1
_GREATEST_EXPONENT = 5


class MinimalScheduler(Scheduler):
    """One shared cell at the start of each slotframe. Any node may send in it, and all others listen."""

    def __init__(self, mac: Mac, slotframe: int, slot_seconds: float) -> None:
        self.period = slotframe * slot_seconds
        """The seconds from one shared cell to the next."""
        self._mac = mac
        self._slotframe = slotframe
        self._exponents = [_LEAST_EXPONENT] * len(mac.ids)

    def cells_a_second(self, node: int) -> float:
        return 1.0 / self.period

    def next_slot(self, frame: MacFrame, earliest: int) -> int:
        return earliest + -earliest % self._slotframe

    def admit(self, slot: int, frames: list[MacFrame]) -> list[Sending]:
        """All frames go out. A node that hears none of them listens in vain, which its steady drain has paid for."""
        sendings = []
        for frame in frames:
            hearers = self._mac.may_hear(frame)
            sendings.append(Sending(frame, 0, hearers, [frame.sender, *hearers]))
        return sendings

    def on_switch_off(self, node: int) -> None:
        self._exponents[node] = _LEAST_EXPONENT

    def on_acknowledged(self, frame: MacFrame) -> None:
        self._exponents[frame.sender] = _LEAST_EXPONENT

    def slots_to_skip(self, frame: MacFrame) -> int:
        exponent = min(self._exponents[frame.sender] + 1, _GREATEST_EXPONENT)
        self._exponents[frame.sender] = exponent
        return self._mac.random.getrandbits(exponent) * self._slotframe

    def advice(self, cause: str) -> str | None:
        if cause != "idling":
            return (
                "Traffic decides this life, and every node in a beam wakes for it, so the router and the beams matter."
            )
        longer = "A longer medium.slotframe lengthens it, at the price of latency"
        planned = "; the planned schedule wakes only a beam's children" if self._mac.has_controller else ""
        return (
            f"Listening in the shared cell, every {1000 * self.period:,.0f} ms, decides this life. {longer}{planned}."
        )
