"""The clock of a life that is measured faster than it is lived."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LifeClock:
    """From some emulated second on, every joule counts several times, and so does every second of the life."""

    start: float = 0.0
    """The emulated second until which all counts once."""
    speed_up: float = 1.0

    def lived(self, emulated: float) -> float:
        """The seconds of the life that have passed at an emulated second."""
        if emulated <= self.start or self.speed_up == 1.0:
            return emulated
        return self.start + (emulated - self.start) * self.speed_up

    def emulated(self, lived: float) -> float:
        """The emulated second at which so many seconds of the life have passed."""
        if lived <= self.start or self.speed_up == 1.0:
            return lived
        return self.start + (lived - self.start) / self.speed_up
