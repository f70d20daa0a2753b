"""Says how long a network has lived in a sped-up run, how sure that is, and why if it has not settled."""

import math
from typing import NamedTuple

from beamcast.controller.limits import DEFAULT_SECONDS_LIMIT
from beamcast.controller.packets.life_error import Leverage, Sampling, airtime_excess, leverage_at
from beamcast.controller.packets.life_sample import Sample
from beamcast.controller.results.building import FinalState, Life
from beamcast.controller.results.projection import projected_ends
from beamcast.controller.results.result import FAILURES, SETTLED, Deaths, Result
from beamcast.controller.run import Run
from beamcast.util.phrases import duration

_LEAST_ERROR_IF_STOPPED = 2.0 * SETTLED
_UNSETTLED = "This life has not settled"
_EARLY_DEATH = (
    "The first death came too early in the sample to be timed as well as the life. "
    "A plain run with --seconds times it exactly."
)


class Finding(NamedTuple):
    """What the trials with one number of packets have found."""

    packets: int
    life: float
    """It is infinite for a network that never dies."""
    deaths: Deaths
    leverage: Leverage
    uncovered_timer: float
    """The seconds of a timer that the trials could not follow; 0 if there is none."""


def life_of(run: Run, result: Result | FinalState) -> float:
    """How long a run has lived; or, if it is still alive, when its next battery would be empty."""
    assert result.seconds is not None
    if result.ended.reason != "tick-limit":
        return result.seconds
    end = min(projected_ends(run.world, result.nodes, result.seconds), default=math.inf)
    return end if end < DEFAULT_SECONDS_LIMIT else math.inf


class LifeAnswer:
    """Judges a run's life and its deaths by what its trials have found."""

    def __init__(self, run: Run, sampling: Sampling, found: list[Finding], packets: int) -> None:
        """The run's speed-up was chosen so that its life takes so many `packets`."""
        self._run = run
        self._sampling = sampling
        self._found = found
        self._packets = packets
        self._packet_interval = sampling.packet_interval

    def measure(self, sample: Sample | None, state: FinalState) -> Life:
        """The life of the run that has ended in this state, and its errors. One stopped in its trials has no sample."""
        speed_up = self._run.ledger.life_clock.speed_up
        if not sample or state.ended.reason == "interrupted":
            return self._last_trials_life(state)
        if state.ended.reason not in (*FAILURES, "tick-limit"):
            return Life(speed_up)
        life = life_of(self._run, state)
        if speed_up == 1.0 and life == state.seconds:
            return Life(speed_up, life, 0.0)
        timer = self._sampling.uncovered_timer(sample.timers, life)
        if life == math.inf:
            remarks = [f"{_UNSETTLED}: {_why_uncovered(timer)}."] if timer else []
            return self._with_deaths(Life(speed_up, why_endless=_why_endless(state)), remarks, state, timer)
        leverage = leverage_at(self._run, state.nodes, life)
        error = self._sampling.error([*(found.life for found in self._found), life], self._packets, leverage)
        error += timer / (self._packets * self._packet_interval)
        error += airtime_excess(self._run, state.nodes)
        error = min(error, 1.0) if life == state.seconds else 1.0
        remarks = [f"{_UNSETTLED}: {self._why_unsettled(life, error, state, timer)}."] if error > SETTLED else []
        return self._with_deaths(Life(speed_up, life, error), remarks, state, timer)

    def _last_trials_life(self, state: FinalState) -> Life:
        """The answer of a run that was interrupted, which never counts as settled."""
        speed_up = self._run.ledger.life_clock.speed_up
        if not self._found:
            return Life(speed_up, remarks=("The life is not known, as the run was stopped before any trial found it.",))
        last = self._found[-1]
        why = f"{_UNSETTLED}: the run was stopped, and its last trial had {last.packets:,} packets for the whole life."
        if last.life == math.inf:
            return self._with_deaths(Life(speed_up), [why, "In that trial the network did not die."], state, 0.0)
        error = self._sampling.error([found.life for found in self._found], last.packets, last.leverage)
        error = 1.0 if last.uncovered_timer else min(max(error, _LEAST_ERROR_IF_STOPPED), 1.0)
        return self._with_deaths(Life(speed_up, last.life, error), [why], state, 0.0)

    def _with_deaths(self, life: Life, remarks: list[str], state: FinalState, uncovered_timer: float) -> Life:
        """The life with its remarks, and with an error for each death if any came before the end."""
        deaths = state.deaths
        if life.speed_up == 1.0 or deaths.first in (None, life.seconds):
            return life._replace(remarks=tuple(remarks))
        errors: dict[str, float | None] = {}
        for name, time in vars(deaths).items():
            if time is not None:
                is_the_end = time == life.seconds
                errors[name] = life.error if is_the_end else self._death_error(name, time, state, uncovered_timer)
        if state.ended.reason != "interrupted" and (errors["first"] or 0.0) > max(life.error or 0.0, SETTLED) * 2.0:
            remarks = [*remarks, _EARLY_DEATH]
        return life._replace(remarks=tuple(remarks), death_errors=Deaths(**errors))

    def _death_error(self, name: str, time: float, state: FinalState, uncovered_timer: float) -> float:
        """The error of one of the deaths, whose sample is only the packets that came before it."""
        clock = self._run.ledger.life_clock
        if time < clock.start or time == 0.0:
            return 0.0
        earlier = [getattr(found.deaths, name) or math.inf for found in self._found]
        sampled_seconds = time / clock.speed_up
        leverage = leverage_at(self._run, state.nodes, time)
        error = self._sampling.error([*earlier, time], sampled_seconds / self._packet_interval, leverage)
        return error + uncovered_timer / sampled_seconds + airtime_excess(self._run, state.nodes)

    def _why_unsettled(self, life: float, error: float, state: FinalState, uncovered_timer: float) -> str:
        """The greatest cause of a life's error, as a clause."""
        sampling = self._sampling
        span = self._packets * self._packet_interval
        leverage = leverage_at(self._run, state.nodes, life)
        if uncovered_timer / span > error / 2.0:
            return _why_uncovered(uncovered_timer)
        if life != state.seconds:
            return "the network outlived its trials, and the figure extends its last drains"
        if airtime_excess(self._run, state.nodes) > error / 2.0:
            return "in its sample a node sent more than radio.airtime_limit allows for long, and a whole life cannot"
        if sampling.timer_error(self._packets, leverage) > error / 2.0:
            rounds = math.ceil(span / sampling.round_seconds)
            return (
                f"its sample holds only {rounds:,} rounds of the protocol's timer of {duration(sampling.round_seconds)}"
            )
        if sampling.session_error(self._packets, leverage) > error / 2.0:
            return f"its sample holds only about {sampling.sessions_in(self._packets):,.0f} random sessions"
        lives = [*(found.life for found in self._found[-2:]), life]
        steps = ", ".join("for ever" if each == math.inf else duration(each) for each in lives)
        return f"with less and less speed-up, it came out as {steps}"


def _why_uncovered(timer_seconds: float) -> str:
    return (
        f"the protocol has a timer of {duration(timer_seconds)}, which the trials could not follow, so the true life "
        "may be far shorter or longer. A shorter timer, or more time between packets, brings it within their reach"
    )


def _why_endless(state: FinalState) -> str:
    shown = duration(state.seconds, years=True)
    if state.projected_seconds is None:
        return f"after {shown}, no battery is running down, so the network never dies"
    return f"after {shown}, no battery that it needs would be empty within 100 years"
