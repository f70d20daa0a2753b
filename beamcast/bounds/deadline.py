"""The time at which a search must stop."""

import time


class Deadline:
    """A time limit that starts now. One that is `within` another passes with that one at the latest."""

    def __init__(self, seconds: float, within: "Deadline | None" = None) -> None:
        self._seconds = seconds
        self._began = time.monotonic()
        self._within = within

    @property
    def seconds_left(self) -> float:
        own = max(self._seconds - (time.monotonic() - self._began), 0.0)
        return min(own, self._within.seconds_left) if self._within else own

    @property
    def share_gone(self) -> float:
        """The share of the time that has gone, which is 1 once the deadline has passed."""
        seconds_left = self.seconds_left
        gone = time.monotonic() - self._began
        return gone / (gone + seconds_left) if seconds_left else 1.0

    def has_passed(self) -> bool:
        return not self.seconds_left

    def part(self, share: float) -> "Deadline":
        """The deadline for a step that may take this share of the time left."""
        return Deadline(share * self.seconds_left, within=self)

    def expire(self) -> None:
        """Makes the deadline pass now. Any thread may call it."""
        self._seconds = 0.0
