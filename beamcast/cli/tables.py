"""Prints a study's findings."""

from collections.abc import Callable, Sequence

from beamcast.cli.output import say, say_table
from beamcast.study.measures import LIFETIMES, shown
from beamcast.study.runner import Findings
from beamcast.study.statistics import Row

Column = Callable[[Row], str]


def _text(key: str) -> Column:
    return lambda row: str(row[key])


def _number(key: str, style: str = ".1f", unit: float = 1.0) -> Column:
    return lambda row: "-" if row.get(key) is None else format(row[key] / unit, style)


def _interval(key: str, style: str = ".1f", unit: float = 1.0) -> Column:
    low, high = _number(f"{key}_low", style, unit), _number(f"{key}_high", style, unit)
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
    point = {key: _text(key) for key in ("nodes", *findings.swept)}
    head, summary = point | {"router": _text("router")}, findings.summary
    baseline, routers = summary[0]["baseline"], list(dict.fromkeys(row["router"] for row in summary))
    what, size, unit = shown(summary, findings.measure)
    name, in_units = what if "." in what else what.capitalize(), f", in {unit}" * bool(unit)

    def table(title: str, rows: Sequence[Row], columns: dict[str, Column]) -> None:
        if rows:
            say("", title)
            words = [number for number, name in enumerate(columns) if name in ("router", "against")]
            say_table(list(columns), [[column(row) for column in columns.values()] for row in rows], left=words)

    if listing:
        wide: dict[str, Row] = {}
        for run in findings.runs:
            key = repr([run[name] for name in (*point, "seed")])
            wide.setdefault(key, dict(run))[f"of {run['router']}"] = run[findings.measure]
        each = {router: _number(f"of {router}", unit=size) for router in routers}
        table(f"{name} on each topology{in_units}", list(wide.values()), point | {"seed": _text("seed")} | each)
    columns = head | {
        "runs": _text("runs"),
        "mean": _number(findings.measure, unit=size),
        "95% interval": _interval(findings.measure, unit=size),
    }
    if any("share_of_bound" in row for row in summary):
        columns["share of bound"] = _number("share_of_bound", ".1%")
    table(f"{name}{in_units}", summary, columns)
    table("On the medium: means over the runs", [row for row in summary if "frames.sent" in row], head | _MEDIUM)
    columns = head | {"mean": _number("mean", ".0f"), "95% interval": _interval("mean", ".0f")}
    columns |= {key: _number(key, ".0f") for key in ("best", "worst", "deviation")}
    title = f"{name} as a percentage of {baseline}'s"
    if any(row.get("paper_mean") for row in summary):
        title += ", beside the paper's Table I"
        names = {"| paper: mean": "mean", "best ": "best", "worst ": "worst", "deviation ": "deviation"}
        columns |= {heading: _number(f"paper_{key}", ".0f") for heading, key in names.items()}
    table(title, [row for row in summary if row["router"] != baseline], columns)
    columns = head | {
        "against": _text("against"),
        "ratio": _number("ratio", ".3f"),
        "95% interval": _interval("ratio", ".3f"),
    }
    lives = findings.measure in LIFETIMES
    columns |= {"wins" if lives else "higher": _text("wins"), "losses" if lives else "lower": _text("losses")}
    ratio = "the geometric mean of the ratio" + " of lifetimes" * lives
    table(f"Paired comparisons: {ratio}", findings.comparisons, columns)
