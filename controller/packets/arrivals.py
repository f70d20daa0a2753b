"""When a session's packets are made. Times here are on the session's own clock, on which a mean gap takes 1."""

import math
import random

from beamcast.controller.sessions import Session, Traffic


class Arrivals:
    """One session's packets, one after another."""

    def __init__(self, session: Session, traffic: Traffic, seed: int) -> None:
        self._dice = random.Random(f"{seed} arrivals of {session.number}")
        self._is_poisson = traffic.arrivals == "poisson"
        self._span = session.volume
        self._left = math.ceil(session.volume)
        self.made = 0
        """How many packets have been due so far."""
        self._phase = 0.0
        if traffic.phase == "random" and not session.has_offset:
            self._phase = self._dice.random() * (session.volume - self._left + 1.0)  # so that its last packet fits
        self.next = self._phase
        """When the next packet is due."""
        if self._is_poisson:
            self.next = 0.0 if session.has_offset else self._after(0.0)

    def advance(self) -> None:
        """Goes on to the packet after this one."""
        self.made += 1
        self._left -= 1
        self.next = self._after(self.next) if self._is_poisson else self.made + self._phase

    def _after(self, now: float) -> float:
        """The earliest of the packets that are left, if each may come at any time that is left.

        That is a Poisson process that is known to have so many. With no end in sight, its gaps are exponential.
        """
        if self._left <= 0:
            return self._span
        return now + (self._span - now) * -math.expm1(math.log1p(-self._dice.random()) / self._left)
