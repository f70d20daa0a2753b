"""Carries a study out: runs what its folder lacks, and writes the tables."""

import json
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from io import StringIO
from pathlib import Path
from typing import Any

from beamcast.api import route
from beamcast.controller.events import Notice
from beamcast.controller.routing.registry import BUILT_IN
from beamcast.errors import BeamcastError, missing_extra
from beamcast.outputs import claimed, write_whole
from beamcast.study import statistics
from beamcast.study.plan import BOUND, Job, Study
from beamcast.study.statistics import Lifetimes, Row
from beamcast.study.store import Store, default_folder
from beamcast.study.workers import local_cores, run_locally, run_on_cluster
from beamcast.trace.export import write_csv


@dataclass(frozen=True)
class Findings:
    """Tidy tables. Each row starts with `nodes` and the swept keys."""

    swept: list[str]
    runs: list[Row]
    summary: list[Row]
    comparisons: list[Row]
    failures: list[Row]

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


def run_study(
    study: Study,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    log: Callable[[str], None],
    progress: Callable[[int, int], None],
) -> Findings:
    jobs = list(study.jobs())
    folder, errors = out or default_folder(study, jobs), {}
    with claimed(folder):
        store = Store(folder, study)
        missing = [job for job in jobs if store.find(job) is None]
        if missing:
            store.begin()
        done = len(jobs) - len(missing)
        log(f"{len(jobs):,} runs{f', of which {done:,} are already' if done else ', saved as they come'} in {folder}")
        if missing:
            if scheduler is None:
                _load_kernels({job.router for job in missing}, log)
            run = (
                partial(run_on_cluster, scheduler=scheduler)
                if scheduler
                else partial(run_locally, workers=workers or local_cores())
            )
            with closing(run(missing)) as outcomes:
                for count, (job, outcome) in enumerate(outcomes, done + 1):
                    if "error" in outcome:
                        errors[job.key] = outcome["error"]
                    else:
                        store.add(job, outcome)
                    progress(count, len(jobs))
        findings = _findings(study, jobs, store, errors)
        _write(findings, folder, log)
    return findings


def _load_kernels(routers: set[str], log: Callable[[str], None]) -> None:
    """Once here, rather than in every worker."""
    for router in sorted({"priced" if router == BOUND else router for router in routers} & BUILT_IN.keys() - {"exact"}):
        with suppress(BeamcastError):  # a router that refuses this radio says so in its runs
            route(nodes=3, router=router, on={Notice: lambda notice: log(notice.text)})


def _findings(study: Study, jobs: list[Job], store: Store, errors: dict[str, str]) -> Findings:
    swept = [key for key in study.points[0] if key != "network.nodes"]
    findings = Findings(swept, [], [], [], [])
    size = len(jobs) // len(study.points)
    for number, point in enumerate(study.points):
        group = jobs[number * size : (number + 1) * size]
        head = {"nodes": len(group[0].scenario.world.ids)} | {key: point[key] for key in swept}
        lifetimes: Lifetimes = {}
        runs: list[Row] = []
        for job in group:
            row, record = (
                head | {"topology": job.topology, "seed": job.scenario.world.seed, "router": job.router},
                store.find(job),
            )
            if record is None:
                findings.failures.append(row | {"error": errors[job.key]})
                continue
            if record["lifetime"] is not None:
                lifetimes.setdefault(job.router, {})[job.topology] = record["lifetime"]
            if job.router != BOUND:
                runs.append(
                    row | {name: record.get(name) for name in ("lifetime", "ticks", "reason", "delivery_ratio")}
                )
        for run in runs:
            findings.runs.append(
                run | ({"bound": lifetimes.get(BOUND, {}).get(run["topology"])} if study.bound else {})
            )
        published = head["nodes"] if study.source is None and not study.settings else None
        findings.summary.extend(
            head | row for row in statistics.summarise(lifetimes, study.routers, published_for=published)
        )
        findings.comparisons.extend(head | row for row in statistics.compare(lifetimes, study.routers))
    return findings


def _write(findings: Findings, folder: Path, log: Callable[[str], None]) -> None:
    write_whole(folder / "summary.json", json.dumps(findings.to_dict(), indent=1, default=str) + "\n")
    for name, rows in (
        ("runs", findings.runs),
        ("summary", findings.summary),
        ("comparisons", findings.comparisons),
    ):
        write_csv(text := StringIO(), tuple(dict.fromkeys(key for row in rows for key in row)), iter(rows))
        write_whole(folder / f"{name}.csv", text.getvalue())
    if not find_spec("matplotlib"):
        log(str(missing_extra("plot", "The plot")))
    elif findings.runs:
        from beamcast.study.plot import plot_summary

        plot_summary(findings.summary, findings.swept, folder / "plot.png")
