"""Prints a study's findings."""

from collections.abc import Callable, Sequence

from beamcast.cli.output import say, say_table
from beamcast.study.measures import LIFETIMES, shown
from beamcast.study.runner import Findings
from beamcast.study.statistics import Row

Column = Callable[[Row], str]
"""A function that gives a row's cell in one column."""


def _text(key: str) -> Column:
    return lambda row: str(row[key])


def _number(key: str, style: str = ".1f", unit: float = 1.0) -> Column:
    return lambda row: "-" if row.get(key) is None else format(row[key] / unit, style)


def _interval(key: str, style: str = ".1f", unit: float = 1.0) -> Column:
    low = _number(f"{key}_low", style, unit)
    high = _number(f"{key}_high", style, unit)
    return lambda row: "-" if row.get(f"{key}_low") is None else f"{low(row)} to {high(row)}"


_MEDIUM = {
    "delivered": _number("delivery_ratio", ".1%"),
    "latency ms": _number("packets.latency_mean", unit=1e-3),
    "p95 ms": _number("packets.latency_p95", unit=1e-3),
    "hops": _number("packets.hops_mean", ".2f"),
    "collided": _number("frames.collided", ",.0f"),
    "frames/packet": _number("frames_per_packet"),
    "control bytes/packet": _number("control_bytes_per_packet"),
}


def say_findings(findings: Findings, *, listing: bool) -> None:
    """Print a study's tables. With `listing`, the first one lists every topology."""
    summary = findings.summary
    point = {key: _text(key) for key in ("nodes", *findings.swept)}
    head = point | {"router": _text("router")}
    what, size, unit = shown(summary, findings.measure)
    name = what if "." in what else what.capitalize()
    in_units = f", in {unit}" if unit else ""
    if listing:
        _say_topologies(f"{name} on each topology{in_units}", findings, point, size)
    _say_means(f"{name}{in_units}", findings, head, size)
    on_the_medium = [row for row in summary if "frames.sent" in row]
    _say_titled_table("On the medium: means over the runs", on_the_medium, head | _MEDIUM)
    _say_percentages(name, summary, head)
    _say_comparisons(findings, head)


def _say_titled_table(title: str, rows: Sequence[Row], columns: dict[str, Column]) -> None:
    """Print a table under its title, unless it has no rows."""
    if rows:
        say("", title)
        words = [number for number, name in enumerate(columns) if name in ("router", "against")]
        say_table(list(columns), [[column(row) for column in columns.values()] for row in rows], left=words)


def _say_topologies(title: str, findings: Findings, point: dict[str, Column], size: float) -> None:
    """Print a row for each topology, with a column for each router."""
    rows: dict[str, Row] = {}
    for run in findings.runs:
        topology = repr([run[name] for name in (*point, "seed")])
        row = rows.setdefault(topology, dict(run))
        row[f"of {run['router']}"] = run[findings.measure]
    routers = dict.fromkeys(row["router"] for row in findings.summary)
    columns = point | {"seed": _text("seed")}
    columns |= {router: _number(f"of {router}", unit=size) for router in routers}
    _say_titled_table(title, list(rows.values()), columns)


def _say_means(title: str, findings: Findings, head: dict[str, Column], size: float) -> None:
    columns = head | {
        "runs": _text("runs"),
        "mean": _number(findings.measure, unit=size),
        "95% interval": _interval(findings.measure, unit=size),
    }
    if any("share_of_bound" in row for row in findings.summary):
        columns["share of bound"] = _number("share_of_bound", ".1%")
    _say_titled_table(title, findings.summary, columns)


def _say_percentages(name: str, summary: Sequence[Row], head: dict[str, Column]) -> None:
    """Print each router's figure as a percentage of the baseline router's."""
    baseline = summary[0]["baseline"]
    columns = head | {"mean": _number("mean", ".0f"), "95% interval": _interval("mean", ".0f")}
    columns |= {key: _number(key, ".0f") for key in ("best", "worst", "deviation")}
    title = f"{name} as a percentage of {baseline}'s"
    if any(row.get("paper_mean") for row in summary):
        title += ", beside the paper's Table I"
        names = {"| paper: mean": "mean", "best ": "best", "worst ": "worst", "deviation ": "deviation"}
        columns |= {heading: _number(f"paper_{key}", ".0f") for heading, key in names.items()}
    _say_titled_table(title, [row for row in summary if row["router"] != baseline], columns)


def _say_comparisons(findings: Findings, head: dict[str, Column]) -> None:
    title = "Paired comparisons: the geometric mean of the ratio"
    columns = head | {
        "against": _text("against"),
        "ratio": _number("ratio", ".3f"),
        "95% interval": _interval("ratio", ".3f"),
    }
    if findings.measure in LIFETIMES:
        title += " of lifetimes"
        columns |= {"wins": _text("wins"), "losses": _text("losses")}
    else:
        columns |= {"higher": _text("wins"), "lower": _text("losses")}
    _say_titled_table(title, findings.comparisons, columns)
