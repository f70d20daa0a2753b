"""Keeps each radio within the share of any hour for which the law lets it send. Times are nanoseconds."""

from collections import deque

from beamcast.phy.clock import NANOSECONDS
from beamcast.phy.radio.bands import AIRTIME_WINDOW_S

_WINDOW = round(AIRTIME_WINDOW_S) * NANOSECONDS


class AirtimeBudget:
    """What one radio has sent in the latest hour. It outlasts a reboot, as the law does not care about those."""

    def __init__(self, share: float) -> None:
        self.most = max(int(share * _WINDOW), 0)
        """The most airtime in any hour."""
        self.refused = 0
        """How many frames have been kept off the air."""
        self._spans: deque[tuple[int, int]] = deque()
        """The start and the end of each frame that may lie within the latest hour."""
        self._total = 0

    def share_used(self, now: int) -> float:
        """The share of the latest hour for which it has sent, to within a frame."""
        self._forget_before(now - _WINDOW)
        return self._total / _WINDOW

    def next_turn(self, now: int, airtime: int) -> int | None:
        """The earliest time at which a frame of this airtime may start; None if no hour has room for it."""
        if airtime > self.most:
            return None
        self._forget_before(now - _WINDOW)
        excess = self._total + airtime - self.most
        if excess <= 0:
            return now
        for start, end in self._spans:  # the hour that ends with the frame must leave out so much of the oldest ones
            if excess <= end - start:
                return max(start + excess + _WINDOW - airtime, now)
            excess -= end - start
        raise AssertionError("the frames of the latest hour do not add up")

    def take(self, now: int, airtime: int) -> bool:
        """Books a frame that starts now. False if it is not yet its turn."""
        if self.next_turn(now, airtime) != now:
            self.refused += 1
            return False
        self._spans.append((now, now + airtime))
        self._total += airtime
        return True

    def cut_short(self, now: int) -> None:
        """Gives back the rest of the latest frame, if that breaks off before its end."""
        if self._spans and self._spans[-1][1] > now:
            start, end = self._spans[-1]
            self._spans[-1] = start, now
            self._total -= end - now

    def _forget_before(self, time: int) -> None:
        while self._spans and self._spans[0][1] <= time:
            start, end = self._spans.popleft()
            self._total -= end - start
