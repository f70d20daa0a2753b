"""Has frames wait for their turn under a limit on airtime, whatever the MAC. Times are nanoseconds.

A frame is handed to the MAC only when its sender's hour has room for it. The radio has the last word, as repeats and
acknowledgements use up that room too. A frame that it has kept off the air waits, and is handed over again.
"""

from collections import Counter

from beamcast.errors import InputError
from beamcast.mac.base import Mac
from beamcast.mac.frames import MacFrame
from beamcast.phy.air.base import Radios
from beamcast.phy.clock import NANOSECONDS, Entry, nanoseconds
from beamcast.phy.energy.battery import SENDING
from beamcast.phy.radio.bands import AIRTIME_WINDOW_S
from beamcast.util.phrases import counted, duration, percent

_PAST_THE_LIMIT = 1.02
"""A share of the run that is so many times the limit is no longer the edge of the count."""


class AirtimeTurns:
    """Stands between the queues and the MAC."""

    def __init__(self, mac: Mac, radios: Radios) -> None:
        self._mac = mac
        self._radios = radios
        self._budgets = radios.airtime_budgets
        self.latest_turn = -1
        """The latest time until which any frame has had to wait, or still has to."""
        self._waits: Counter[int] = Counter()
        """How often a frame has had to wait at each node."""
        self._timers: dict[MacFrame, Entry] = {}
        """The frames that wait for their turn now."""

    def send(self, frame: MacFrame, airtime: int | None = None) -> None:
        """Hands a frame to the MAC as soon as there is room for this airtime; by default for that of one try."""
        sender = frame.sender
        budget = self._budgets.get(sender)
        now = self._mac.now
        turn: int | None = now
        if budget:
            airtime = airtime or nanoseconds(self._radios.transceivers[sender].longest_try(frame.size))
            turn = budget.next_turn(now, airtime)
            if turn is None:
                raise self._never(frame, airtime, budget.most)
        if turn == now:
            self._mac.send(frame)
        else:
            assert turn is not None
            self._waits[sender] += 1
            self.latest_turn = max(self.latest_turn, turn)
            self._timers[frame] = self._mac.at(turn, sender, self._hand_over, frame)

    def _hand_over(self, frame: MacFrame) -> None:
        del self._timers[frame]
        self._mac.send(frame)

    def lets_go_of(self, frame: MacFrame) -> bool:
        """Ends a frame's wait for its turn, without handing it to the MAC. Returns False if it was not waiting."""
        timer = self._timers.pop(frame, None)
        self._mac.cancel(timer)
        return timer is not None

    def takes_back(self, frame: MacFrame) -> bool:
        """Takes a frame with which the MAC has finished, if its last try was kept off the air."""
        withheld = frame.withheld
        frame.withheld = None
        if withheld is None or frame.footprint is not self._radios.link_budget.silence:
            return False
        frame.attempt = withheld.attempt
        self.send(frame, withheld.airtime)
        return True

    def _never(self, frame: MacFrame, airtime: int, most: int) -> InputError:
        return InputError(
            f"node {self._mac.ids[frame.sender]!r} can never send a frame of {frame.size:,} bytes: it takes "
            f"{duration(airtime / NANOSECONDS)} under this MAC, and radio.airtime_limit leaves "
            f"{duration(most / NANOSECONDS)} in an hour"
        )

    def remarks(self) -> list[str]:
        """A sentence on the frames that have waited; or else on a node whose frames would, if the run went on."""
        return self._on_waits() or self._on_a_short_run()

    def _on_waits(self) -> list[str]:
        refused = Counter({node: budget.refused for node, budget in self._budgets.items()})
        held_up = self._waits + refused
        if not held_up:
            return []
        ((node, _),) = held_up.most_common(1)
        limit = percent(self._radios.transceivers[node].airtime_limit or 1.0)
        sentence = (
            f"radio.airtime_limit held up {counted(len(held_up), 'node')}, most of all {self._mac.ids[node]!r} at its "
            f"{limit}: frames waited for their turn {counted(self._waits.total(), 'time')}"
        )
        if refused.total():
            sentence += f", and {refused.total():,} tries or acknowledgements were kept off the air"
        return [f"{sentence}."]

    def _on_a_short_run(self) -> list[str]:
        radios = self._radios
        seconds = self._mac.now / NANOSECONDS
        if not 0.0 < seconds < AIRTIME_WINDOW_S:
            return []
        shares = {
            node: radios.batteries[node].meter[SENDING] / radios.mean_speed_up / seconds for node in self._budgets
        }
        limits = {node: radios.transceivers[node].airtime_limit or 1.0 for node in self._budgets}
        node = max(shares, key=lambda node: shares[node] / limits[node])
        if shares[node] < _PAST_THE_LIMIT * limits[node]:
            return []
        lasts = duration(AIRTIME_WINDOW_S * limits[node] / shares[node])
        return [
            f"Node {self._mac.ids[node]!r} sent for {percent(shares[node])} of this short run, and its "
            f"radio.airtime_limit is {percent(limits[node])} of an hour. At that rate its frames would have to wait "
            f"after {lasts}, so these figures do not hold for a longer run."
        ]
