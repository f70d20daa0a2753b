"""What a study is to run: every point of its sweep, under every seed and router."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, product
from pathlib import Path
from typing import Any, NamedTuple

from beamcast.bounds.search import check_boundable
from beamcast.controller.routing.registry import (
    find_router,
    is_protocol,
    known_name,
    leading,
    name_of,
    names_code,
    options_among,
)
from beamcast.errors import InputError
from beamcast.phy.hardware import PAPER
from beamcast.scenario.cache import FileCache
from beamcast.scenario.header import is_trace
from beamcast.scenario.load import Source, content_of, read, stated_router
from beamcast.scenario.medium import with_medium_defaults
from beamcast.scenario.radios import names_a_file
from beamcast.scenario.resolved import Scenario
from beamcast.scenario.schema import ScenarioFile
from beamcast.scenario.settings import overlay, validated
from beamcast.study import paper
from beamcast.study.measures import checked_measure

BOUND = "bound"
"""Stands in a router's place for the job that works out the bound."""
MAX_RUNS = 10**6
_MOST_CHECKED = 1000

Point = dict[str, Any]
"""The swept keys' values."""


class Run(NamedTuple):
    """Its point and topology are numbered from 0."""

    point: int
    topology: int
    router: str


@dataclass(frozen=True)
class Sweep:
    """Every combination of the swept values, with the last key changing fastest. It is never listed in full."""

    axes: Mapping[str, Sequence[Any]]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[Point]:
        return (dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values()))

    def __getitem__(self, number: int) -> Point:
        chosen = []
        for values in reversed(list(self.axes.values())):
            number, place = divmod(number, len(values))
            chosen.append(values[place])
        return dict(zip(self.axes, reversed(chosen), strict=True))


@dataclass(frozen=True)
class Study:
    name: str
    source: Source
    """None is the paper's experiment."""
    settings: dict[str, Any]
    points: Sweep
    seeds: Sequence[int]
    routers: list[str]
    bound: bool
    resolved: dict[str, Any]
    """Every setting that is not swept, defaults included."""
    cache: FileCache
    leader: str
    """The router whose defaults hold."""
    measure: str | None = None
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """The routers that were given as they are, by the names that they have among `routers`."""

    def __len__(self) -> int:
        return len(self.points) * len(self.seeds) * (len(self.routers) + self.bound)

    def settings_at(self, point: Point) -> dict[str, Any]:
        given = self.settings | point
        papers_own = self.source is None and str(given.get("radio.model", PAPER)).strip().lower() == PAPER
        papers_own &= "medium" not in self.resolved and "medium.mac" not in given
        return (paper.settings_at(point) if papers_own else {}) | given

    def scenario(self, point: Point, seed: int) -> Scenario:
        settings = self.settings_at(point)
        return read(self.source, self.cache, seed=seed, router=self.code_of(self.leader), settings=settings).scenario

    def code_of(self, router: str) -> str | Callable[..., Any]:
        return self.functions.get(router, router)

    def options(self, given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        """Each router's own."""
        return options_among([self.code_of(router) for router in self.routers], given)

    def runs_at(self, point: int) -> Iterator[Run]:
        routers = self.routers + [BOUND] * self.bound
        return (Run(point, topology, router) for topology in range(len(self.seeds)) for router in routers)

    def runs(self) -> Iterator[Run]:
        return (run for point in range(len(self.points)) for run in self.runs_at(point))


def plan_study(
    source: Source,
    *,
    sizes: Sequence[int] | None = None,
    topologies: int | None = None,
    routers: Sequence[str | Callable[..., Any]] | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    bound: bool = False,
    measure: str | None = None,
) -> Study:
    """From any input, with its `[study]` table if it has one. Everything is checked here."""
    source = os.fspath(source) if isinstance(source, os.PathLike) else source
    origin = f"{source}: " if isinstance(source, str) else ""
    given = {"seed": seed, "study.topologies": topologies}
    settings = dict(settings or {}) | {name: value for name, value in given.items() if value is not None}
    cache, data = FileCache(), paper.SCENARIO
    if isinstance(source, Scenario) or (isinstance(source, str) and is_trace(Path(source))):
        data = {"seed": read(source, cache, router="mpr").scenario.world.seed}
    elif source is not None:
        data = content_of(source, settings, cache)[0]
    file = validated(ScenarioFile, overlay(data, settings), origin, settings)
    table, sweep = file.study, _flattened(file.study.sweep, origin)
    sweep |= {"network.nodes": list(sizes)} if sizes else {}
    seeds: Sequence[int] = range(file.seed, file.seed + table.topologies)
    if table.seeds and topologies is None and seed is None:
        seeds = table.seeds
    if routers:
        chosen = [known_name(r) if isinstance(r, str) and not names_code(r) else name_of(r) for r in routers]
    else:
        chosen = [stated_router(router, f"{origin}study.") for router in table.routers or paper.ROUTERS]
    axes: dict[str, Sequence[Any]] = {"seeds": seeds, "routers": chosen, **sweep}
    for name, values in axes.items():
        if not isinstance(values, range) and len({repr(value) for value in values}) < len(values):
            raise InputError(f"{origin}study: {name} lists a value twice")
    if (count := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(f"{origin}study: {count:,} runs are more than the limit of {MAX_RUNS:,}")
    functions = {name_of(router): router for router in routers or () if not isinstance(router, str)}
    leader = leading([functions.get(router, router) for router in chosen])
    study = Study(
        name=Path(source).stem if isinstance(source, str) else "paper",
        source=source,
        settings={name: value for name, value in settings.items() if name.partition(".")[0] not in ("study", "seed")},
        points=Sweep(sweep),
        seeds=seeds,
        routers=chosen,
        bound=bound,
        resolved=resolved_settings(with_medium_defaults(file, protocol=is_protocol(leader))),
        cache=cache,
        leader=name_of(leader),
        functions=functions,
    )
    _check(study)
    if measure := measure or table.measure:
        return replace(study, measure=checked_measure(measure, study.scenario(study.points[0], seeds[0]).world))
    return study


def resolved_settings(file: ScenarioFile) -> dict[str, Any]:
    """Without what a study varies, and without paths: a job's key covers what the files hold."""
    left_out: dict[str, Any] = {"study": True, "seed": True, "router": True, "network": {"positions", "links"}}
    left_out["mobility"] = {"come_and_go"}  # so that a folder from before this key opens with it set to false
    left_out |= {} if file.medium.given() else {"medium": True}
    # The schema's defaults are the paper's, so for another radio they would mislead.
    settings = file.model_dump(mode="json", exclude=left_out, exclude_unset=(file.radio.model or PAPER) != PAPER)
    for table in (settings["radio"], *settings.get("node", ())):
        if names_a_file(table.get("antenna", "sector")):
            table["antenna"] = Path(table["antenna"]).name
    return {key: value for key, value in settings.items() if value != {} or key == "router_options"}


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
            flat[key] = [_anchored(key, value, Path(origin[:-2]).parent) for value in values] if origin else values
        else:
            raise InputError(f"{origin}study.sweep.{key}: must be a list of values")
    return flat


def _anchored(key: str, value: Any, folder: Path) -> Any:
    is_path = key in ("network.positions", "network.links") or (key == "radio.antenna" and names_a_file(str(value)))
    return str(folder / str(value)) if is_path else value


def _check(study: Study) -> None:
    """Every point of a small sweep. Of a large one, each value in turn, so that the study starts soon."""
    points: Iterable[Point] = study.points
    if len(study.points) > _MOST_CHECKED:
        first, axes = study.points[0], study.points.axes
        points = islice(
            chain([first], (first | {key: value} for key in axes for value in axes[key][1:])), _MOST_CHECKED
        )
    kinds = set()
    for point in points:
        scenario = study.scenario(point, study.seeds[0])
        kinds.add(scenario.world.physical)
        if len(kinds) > 1:
            raise InputError("study: the paper's time units and real radios' seconds cannot be compared in one sweep")
        found = [find_router(study.code_of(name), own) for name, own in study.options(scenario.router_options).items()]
        for option in scenario.router_options.keys() - {name for router in found for name in router.options}:
            raise InputError(f"none of the study's routers has the option {option!r}")
        if study.bound:
            check_boundable(scenario)
