"""What a study is to run: every point of its sweep, under every seed and router."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from beamcast.bounds.search import check_boundable
from beamcast.controller.routing.registry import find_router, known_name, names_code, options_among
from beamcast.errors import InputError
from beamcast.scenario.load import content_of, load, stated_router
from beamcast.scenario.resolved import Scenario
from beamcast.scenario.schema import ScenarioFile
from beamcast.scenario.settings import overlay, validated
from beamcast.study import paper
from beamcast.usercode import source_files

BOUND = "bound"
"""Stands in a router's place for the job that works out the bound."""
MAX_RUNS = 10**6

Point = dict[str, Any]
"""The swept keys' values."""


@dataclass(frozen=True)
class Job:
    point: int
    topology: int
    router: str
    scenario: Scenario
    code: dict[str, bytes]
    """A user's router's files, by name, for workers that cannot see them."""
    key: str
    """A digest of all that decides the result, but for beamcast's version."""


@dataclass(frozen=True)
class Study:
    name: str
    source: str | None
    settings: dict[str, Any]
    points: list[Point]
    seeds: list[int]
    routers: list[str]
    bound: bool
    resolved: dict[str, Any]
    """Every setting that is not swept, defaults included."""

    def settings_at(self, point: Point) -> dict[str, Any]:
        return (paper.settings_at(point) if self.source is None else {}) | self.settings | point

    def scenario(self, point: Point, seed: int) -> Scenario:
        return load(self.source, seed=seed, router=self.routers[0], settings=self.settings_at(point))

    def jobs(self) -> Iterator[Job]:
        code = {router: source_files(router) if names_code(router) else {} for router in self.routers}
        for (number, point), (topology, seed) in product(enumerate(self.points), enumerate(self.seeds)):
            scenario = self.scenario(point, seed)
            shared = digest(scenario.to_dict() | {"router": None})
            options = options_among(self.routers, scenario.router_options) if scenario.router_options else {}
            for router in self.routers + [BOUND] * self.bound:
                files = code.get(router, {})
                key = digest([shared, router, {name: text.hex() for name, text in files.items()}])
                own = replace(scenario, router=router, router_options=options.get(router, {}))
                yield Job(number, topology, router, own, files, key)


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()[:20]


def plan_study(
    what: str,
    *,
    sizes: Sequence[int] | None = None,
    topologies: int | None = None,
    routers: Sequence[str] | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    bound: bool = False,
) -> Study:
    """From `paper`, or from any input, with its `[study]` table if it has one. Everything is checked here."""
    source, origin = (None, "") if what == "paper" else (what, f"{what}: ")
    given = {"seed": seed, "study.topologies": topologies}
    settings = dict(settings or {}) | {name: value for name, value in given.items() if value is not None}
    data = content_of(source, settings)[0] if source else paper.SCENARIO
    file = validated(ScenarioFile, overlay(data, settings), origin, settings)
    table, sweep = file.study, _flattened(file.study.sweep, origin)
    sweep |= {"network.nodes": list(sizes)} if sizes else {}
    seeds = list(range(file.seed, file.seed + table.topologies))
    if table.seeds and topologies is None and seed is None:
        seeds = table.seeds
    if routers:
        chosen = [router if names_code(router) else known_name(router) for router in routers]
    else:
        chosen = [stated_router(router, f"{origin}study.") for router in table.routers or paper.ROUTERS]
    axes: dict[str, list[Any]] = {"seeds": seeds, "routers": chosen, **sweep}
    for name, values in axes.items():
        if len({repr(value) for value in values}) < len(values):
            raise InputError(f"{origin}study: {name} lists a value twice")
    if (count := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(f"{origin}study: {count:,} runs are more than the limit of {MAX_RUNS:,}")
    study = Study(
        name=Path(what).stem,
        source=source,
        settings={name: value for name, value in settings.items() if name.partition(".")[0] not in ("study", "seed")},
        points=[dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())],
        seeds=seeds,
        routers=chosen,
        bound=bound,
        resolved=resolved_settings(file),
    )
    _check(study)
    return study


def resolved_settings(file: ScenarioFile) -> dict[str, Any]:
    """Without what a study varies, and without paths: a job's key covers what the files hold."""
    return file.model_dump(
        mode="json", exclude={"study": True, "seed": True, "router": True, "network": {"positions", "links"}}
    )


def _flattened(table: Mapping[str, Any], origin: str, prefix: str = "") -> dict[str, list[Any]]:
    """TOML reads `radio.min_beamwidth = [...]` as nested tables."""
    flat: dict[str, list[Any]] = {}
    for name, values in table.items():
        key = prefix + name
        if isinstance(values, dict):
            flat |= _flattened(values, origin, f"{key}.")
        elif key in ("seed", "router"):
            raise InputError(f"{origin}study.sweep.{key}: list these as study.{key}s")
        elif isinstance(values, list) and values:
            beside = key in ("network.positions", "network.links") and origin
            flat[key] = [str(Path(origin[:-2]).parent / str(value)) for value in values] if beside else values
        else:
            raise InputError(f"{origin}study.sweep.{key}: must be a list of values")
    return flat


def _check(study: Study) -> None:
    for point in study.points:
        scenario = study.scenario(point, study.seeds[0])
        found = [find_router(*pair) for pair in options_among(study.routers, scenario.router_options).items()]
        for option in scenario.router_options.keys() - {name for router in found for name in router.options}:
            raise InputError(f"none of the study's routers has the option {option!r}")
        if study.bound:
            check_boundable(scenario)
