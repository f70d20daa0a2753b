"""When beams pay: the gains in `examples/beams.toml`, and the antenna's draw at which each is gone."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import beamcast

STUDY = Path(__file__).parent.parent / "examples/beams.toml"
_DAY = 86_400


def break_even_ma(chip: str, plain_seconds: float, beam_seconds: float) -> float:
    """The steady current that cuts the life with beams to that with none.

    A battery's charge divided by its life is its mean current, so this is the difference between two such currents.
    """
    world = beamcast.load(radio=chip, nodes=2, settings={"seconds_per_tick": 1}).world
    milliamp_seconds = 1000.0 * world.energy.item(0) / world.radios[0].hardware.volts
    return milliamp_seconds / plain_seconds - milliamp_seconds / beam_seconds


def describe(runs: beamcast.Findings) -> Iterator[str]:
    """A line for each chip and antenna: the mean life, and the gain and the draw with their ranges over the fields."""
    lives: dict[tuple[str, str], list[float]] = {}
    for run in runs:
        lives.setdefault((run["chip"], run["antenna"]), []).append(run["life_seconds"])
    for (chip, antenna), own in lives.items():
        plain = lives[chip, "no beam"]
        pairs = list(zip(plain, own, strict=True))
        gains = [beam / none for none, beam in pairs]
        draws = [1000.0 * break_even_ma(chip, none, beam) for none, beam in pairs]
        yield (
            f"{chip}, {antenna}: {fmean(own) / _DAY:,.0f} days; "
            f"{fmean(own) / fmean(plain):.2f} times as long, from {min(gains):.2f} to {max(gains):.2f}; "
            f"gone at {fmean(draws):.1f} uA, from {min(draws):.1f} to {max(draws):.1f}"
        )


def gains() -> Iterator[str]:
    yield from describe(beamcast.run_study(STUDY))
