"""A study from Python."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from beamcast.errors import InputError, RemoteTraceback, RunError
from beamcast.scenario.load import Source
from beamcast.scenario.settings import without_numpy
from beamcast.study.plan import plan_study
from beamcast.study.runner import Findings, carry_out
from beamcast.study.workers import Outcome, can_start_workers


def run_study(
    scenario: Source = None,
    *,
    routers: Sequence[str | Callable[..., Any]] | None = None,
    sizes: Iterable[int] | None = None,
    topologies: int | None = None,
    seed: int | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    settings: Mapping[str, Any] | None = None,
    router_options: Mapping[str, Any] | None = None,
    measure: str | None = None,
    bound: bool = False,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Findings:
    """Compare routers over many runs, as `beamcast study` does. It leaves no files, unless `out` names a folder."""
    keys = dict(settings or {}) | {f"router_options.{name}": value for name, value in (router_options or {}).items()}
    keys |= {"study.sweep": {key: _listed(values) for key, values in sweep.items()}} if sweep else {}
    study = plan_study(
        None if isinstance(scenario, str) and scenario == "paper" else scenario,
        sizes=None if sizes is None else _listed(sizes),
        topologies=topologies,
        routers=routers.split(",") if isinstance(routers, str) else None if routers is None else _listed(routers),
        seed=seed,
        settings=keys,
        bound=bound,
        measure=measure,
    )
    if not (jobs is None or (isinstance(jobs, int) and jobs >= 1)):
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}")
    if study.functions and (out or scheduler):
        raise InputError(
            "with `out` or `scheduler`, name a router of your own as FILE.py:NAME, so that its code is known"
        )
    failed: list[Outcome] = []
    here = bool(study.functions) or jobs == 1 or not (jobs or can_start_workers())
    with tempfile.TemporaryDirectory(prefix="beamcast-study-") if out is None else nullcontext(out) as folder:
        quiet: Callable[..., None] = lambda *_: None  # noqa: E731
        workers = 0 if here else jobs
        findings = carry_out(study, Path(folder), workers, scheduler, quiet, quiet, failed.append, tables=bool(out))
    if failed:
        problem = f"{len(failed):,} of the runs failed, the first with: {failed[0]['error']}"
        if not findings.runs:
            raise RunError(problem) from RemoteTraceback(failed[0].get("traceback", ""))
        warnings.warn(f"{problem}; see `failures`", stacklevel=2)
    return findings


def _listed(values: Any) -> list[Any]:
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    return [without_numpy(value) for value in values] if is_many else [values]
