"""Means, paired comparisons and their 95% intervals."""

import math
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean, stdev
from typing import Any

from beamcast.study import paper
from beamcast.study.plan import BOUND

Row = dict[str, Any]
Lifetimes = dict[str, dict[int, float]]
"""The compared figure of each run, by router and then by topology."""

_FIRST_QUANTILES = (12.7062, 4.3027, 3.1824, 2.7764)


def t_quantile(degrees: int) -> float:
    """Student's t at 97.5%. From 5 degrees of freedom on, by the Cornish-Fisher expansion."""
    if degrees <= len(_FIRST_QUANTILES):
        return _FIRST_QUANTILES[degrees - 1]
    return 1.959964 + 2.372271 / degrees + 2.822499 / degrees**2 + 2.555850 / degrees**3 + 1.589534 / degrees**4


def mean_with_interval(name: str, values: Sequence[float]) -> Row:
    """The mean under `name`, with its 95% interval under `name_low` and `name_high`.

    The interval is None for fewer than two values.
    """
    mean = fmean(values) if values else None
    count = len(values)
    if mean is None or count < 2:
        return {name: mean, f"{name}_low": None, f"{name}_high": None}
    half = t_quantile(count - 1) * stdev(values) / math.sqrt(count)
    return {name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half}


def geometric_with_interval(name: str, ratios: Sequence[float]) -> Row:
    """The geometric mean under `name`, with its 95% interval under `name_low` and `name_high`."""
    logs = mean_with_interval(name, [math.log(ratio) for ratio in ratios])
    return {key: None if value is None else math.exp(min(value, 700.0)) for key, value in logs.items()}


def paired(lifetimes: Lifetimes, router: str, other: str) -> list[float]:
    """The ratios of one router's lifetimes to another's, on the topologies where both lived at all."""
    ours = lifetimes.get(router, {})
    theirs = lifetimes.get(other, {})
    return [ours[topology] / theirs[topology] for topology in sorted(ours) if ours[topology] and theirs.get(topology)]


def summarise(
    lifetimes: Lifetimes, routers: Sequence[str], *, published_for: int | None, measure: str = "lifetime"
) -> list[Row]:
    """A row for each router: its lifetime, and that as a percentage of MPR's or else the first router's."""
    baseline = "mpr" if "mpr" in routers else routers[0]
    rows = []
    for router in routers:
        own = lifetimes.get(router, {})
        percent = [100.0 * ratio for ratio in paired(lifetimes, router, baseline)]
        values = [own[topology] for topology in sorted(own)]
        row: Row = {"router": router, "runs": len(own)} | mean_with_interval(measure, values)
        row |= {"baseline": baseline} | mean_with_interval("mean", percent)
        row |= {"best": max(percent, default=None), "worst": min(percent, default=None)}
        row["deviation"] = stdev(percent) if len(percent) > 1 else None
        if published_for is not None and baseline == "mpr":
            figures = paper.TABLE_I.get((published_for, router))
            row |= {f"paper_{name}": getattr(figures, name, None) for name in paper.Published._fields}
        if BOUND in lifetimes:
            row |= geometric_with_interval("share_of_bound", paired(lifetimes, router, BOUND))
        rows.append(row)
    return rows


def means(runs: Sequence[Row], names: Sequence[str]) -> dict[str, Row]:
    """For each router, the mean of each named figure over the runs that have it."""
    rows: dict[str, Row] = {}
    for router in dict.fromkeys(run["router"] for run in runs):
        own = [run for run in runs if run["router"] == router]
        rows[router] = {}
        for name in names:
            values = [run[name] for run in own if run[name] is not None]
            rows[router][name] = fmean(values) if values else None
    return rows


def compare(lifetimes: Lifetimes, routers: Sequence[str]) -> list[Row]:
    """A row for each pair of routers, on the same networks and requests."""
    rows = []
    for other, router in combinations(routers, 2):
        ratios = paired(lifetimes, router, other)
        wins = sum(ratio > 1 + 1e-9 for ratio in ratios)
        losses = sum(ratio < 1 - 1e-9 for ratio in ratios)
        head = {"router": router, "against": other, "pairs": len(ratios)}
        rows.append(head | geometric_with_interval("ratio", ratios) | {"wins": wins, "losses": losses})
    return rows
