"""The data that a run is asked to carry, in the order in which every router must carry it."""

from collections.abc import Callable, Iterator

from beamcast.controller.planner import DEFAULT_TICK_LIMIT
from beamcast.controller.routing.interface import Request
from beamcast.controller.sessions import Schedule
from beamcast.scenario.resolved import Scenario

MOST_REQUESTS = 5000


class Demand:
    """Requests with one source and one group count as one. They are listed only as far as they are needed."""

    def __init__(self, scenario: Scenario) -> None:
        self.requests: list[Request] = []
        self._stretches: list[tuple[int, float]] = []
        self._more = self._list(scenario)
        self._endless = False

    def _list(self, scenario: Scenario) -> Iterator[tuple[int, float]]:
        """A request's number and a volume, for each stretch in which only that request sends."""
        schedule, rate = Schedule(scenario.traffic, scenario.world), scenario.traffic.rate
        numbers: dict[tuple[int, bytes], int] = {}
        tick, current, volume, ticks = schedule.next_busy(0), 0, 0.0, 0
        while tick is not None and (scenario.ticks is None or tick < scenario.ticks):
            for session in schedule.active(tick):
                number = numbers.setdefault((session.source, session.destinations.tobytes()), len(numbers))
                if number == len(self.requests):
                    self.requests.append(Request(session.source, session.destinations, rate))
                if volume and (number != current or volume > 1000 * rate):
                    yield current, volume
                    volume = 0.0
                sent = min(rate, session.volume - session.sent)
                session.sent, current, volume = session.sent + sent, number, volume + sent
            tick, ticks = schedule.next_busy(tick + 1), ticks + 1
            if len(numbers) > MOST_REQUESTS or ticks > DEFAULT_TICK_LIMIT:
                self._endless = True
                break
        if volume:
            yield current, volume

    def _each(self) -> Iterator[tuple[int, float]]:
        yield from self._stretches
        for stretch in self._more:
            self._stretches.append(stretch)
            yield stretch

    def affordable(self, worth: float, unit_cost: Callable[[int], float]) -> tuple[float, dict[int, float]]:
        """How much data this worth pays for, and how much of each request. A cost is asked for once."""
        costs: dict[int, float] = {}
        served: dict[int, float] = {}
        for number, volume in self._each():
            if number not in costs:
                costs[number] = unit_cost(number)
            runs_out = volume * costs[number] > worth
            served[number] = served.get(number, 0.0) + (worth / costs[number] if runs_out else volume)
            if runs_out:
                return sum(served.values()), served
            worth -= volume * costs[number]
        return float("inf") if self._endless else sum(served.values()), served
