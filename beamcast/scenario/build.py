"""From a checked scenario file to a resolved scenario: places the nodes and checks what spans several keys."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from beamcast.controller.faults import NodeFault
from beamcast.controller.sessions import Traffic
from beamcast.errors import InputError, suggest
from beamcast.phy.antenna import PATTERNS, MeasuredPattern
from beamcast.phy.geometry import longest_spanning_edge, scatter
from beamcast.phy.hardware import PAPER
from beamcast.phy.mobility import Mobility, RandomWaypoint, Tracks
from beamcast.phy.world import MAX_NODES, World
from beamcast.scenario.cache import FileCache
from beamcast.scenario.links import read_links
from beamcast.scenario.medium import DEFAULT_TICK_S, build_medium
from beamcast.scenario.patterns import read_pattern
from beamcast.scenario.positions import Deployment, read_positions
from beamcast.scenario.radios import RadioBuilder
from beamcast.scenario.resolved import Scenario
from beamcast.scenario.schema import NodeTable, ScenarioFile
from beamcast.scenario.text import Text, read_text
from beamcast.scenario.tick import default_tick
from beamcast.scenario.traffic import build_traffic, check_airtime, check_ids, packet_interval
from beamcast.text import duration

T = TypeVar("T")

_MARKS = {"point": ".", "comma": ",", None: None}


@dataclass(frozen=True)
class Reading:
    """A scenario, and the nodes as the input gave them."""

    scenario: Scenario
    deployment: Deployment
    seconds_per_tick: float = 1.0


class Builder:
    def __init__(self, file: ScenarioFile, origin: str, positions: Text | None, cache: FileCache) -> None:
        """`origin` starts each message. `positions` is the positions file, if it has been read already."""
        self._file, self._origin, self._positions, self._cache = file, origin, positions, cache
        self._remarks: list[str] = []
        self._files: list[Path] = []
        self._radios = RadioBuilder(file, self._error, self._read_pattern)

    def _read(self, path: str, parse: Callable[[Text], T], *how: Hashable, text: Text | None = None) -> T:
        """`how` is all else that decides what `parse` makes of the file."""
        network = self._file.network

        def read() -> tuple[T, list[str]]:
            own = replace(text, remarks=list(text.remarks)) if text else read_text(Path(path), network.encoding)
            return parse(own), own.remarks

        parsed, remarks = self._cache.get((path, network.encoding, network.decimal, *how), read)
        self._remarks += remarks
        self._files.append(Path(path).absolute())
        return parsed

    def _error(self, place: str, problem: str) -> InputError:
        return InputError(f"{self._origin}{place}: {problem}")

    def build(self) -> Reading:
        file, radios = self._file, self._radios
        medium = build_medium(file, self._error, self._remarks.append)
        deployment = self._deployment()
        tables = self._apply_node_tables(deployment)
        unit = self._unit(deployment)
        radios.positions = deployment.positions / unit
        common = radios.radio(file.radio, "radio")
        own = {node: radios.radio(*tables[node]) if node in tables else common for node in deployment.ids}
        tables_only = {node: table for node, (table, _) in tables.items()}
        energy = [
            radios.energy(radio, tables_only.get(node), deployment.energy.get(node)) for node, radio in own.items()
        ]
        world = World(tuple(deployment.ids), radios.positions, np.array(energy), tuple(own.values()), file.seed)
        world = self._with_links(replace(world, medium=medium), moving=self._moves(deployment))
        seconds_per_tick, ticks, seconds = self._tick(world, deployment), file.ticks, file.seconds
        world = replace(world, mobility=self._mobility(deployment, unit, seconds_per_tick))
        if radios.model != PAPER:
            world = replace(world, seconds_per_tick=seconds_per_tick)
        elif seconds is not None:  # the paper's radio counts whole ticks only
            limit, seconds = math.ceil(seconds / seconds_per_tick - 1e-9), None
            ticks = limit if ticks is None else min(ticks, limit)
        traffic = build_traffic(file, world, self._error)
        check_airtime(world, traffic, self._error)
        scenario = Scenario(
            world,
            traffic,
            router_options=file.router_options,
            ticks=ticks,
            faults=self._faults(world, unit),
            unit=unit,
            remarks=tuple(dict.fromkeys(self._remarks)),
            files=tuple(self._files),
            seconds=seconds,
        )
        return Reading(scenario, deployment, seconds_per_tick)

    def _tick(self, world: World, deployment: Deployment) -> float:
        file = self._file
        given = {file.seconds_per_tick, file.mobility.given().get("seconds_per_tick")} - {None}
        if len(given) > 1:
            raise self._error("seconds_per_tick", "mobility.seconds_per_tick is another name for it; give only one")
        if given or self._radios.model == PAPER:
            return file.seconds_per_tick or file.mobility.seconds_per_tick
        if world.medium:
            return DEFAULT_TICK_S
        every, traffic_in = packet_interval(file), partial(build_traffic, file, error=self._error)
        check_airtime(
            replace(world, seconds_per_tick=every), Traffic(rate=1.0), self._error
        )  # before a trial run is made
        tick = default_tick(world, traffic_in, every, file.seconds)
        moving = " Moving nodes are looked at only that often." if self._moves(deployment) else ""
        self._remarks.append(
            f"A tick is {duration(tick)} for this network.{moving} --set seconds_per_tick=SECONDS sets another."
        )
        return tick

    def _read_pattern(self, place: str, name: str) -> MeasuredPattern:
        if not Path(name).suffix and not Path(name).is_file():
            word = Path(name).name
            raise self._error(place, f"the antenna {word!r} is neither a pattern nor a file; {suggest(word, PATTERNS)}")
        return self._read(name, read_pattern, "pattern")

    def _deployment(self) -> Deployment:
        file, network = self._file, self._file.network
        counted = "nodes" in network.model_fields_set
        if len(file.node) > MAX_NODES:
            raise self._error("[[node]]", f"more than {MAX_NODES:,} nodes, which is the limit")
        if network.positions is not None:
            if counted:
                raise self._error("network.nodes", "the positions file sets the nodes; leave out --nodes or that key")
            parse = partial(read_positions, columns=network.columns, decimal_mark=_MARKS[network.decimal])
            read = self._read(network.positions, parse, network.columns, text=self._positions)
            if len(read.ids) < 2:
                raise InputError(
                    f"{network.positions}: a network needs at least two nodes, and this has {len(read.ids)}"
                )
            return replace(read, positions=read.positions.copy())  # [[node]] changes them
        if counted or all(node.x is None and node.y is None and node.id.isdigit() for node in file.node):
            ids = [str(number) for number in range(network.nodes)]
            return Deployment("random", ids, scatter(network.nodes, self._radios.side(), file.seed))
        if len(file.node) < 2:
            raise self._error("[[node]]", "a network needs at least two nodes, and this has 1")
        return Deployment("scenario", [node.id for node in file.node], np.zeros((len(file.node), 3)))

    def _apply_node_tables(self, deployment: Deployment) -> dict[str, tuple[NodeTable, str]]:
        tables: dict[str, tuple[NodeTable, str]] = {}
        index = {node: number for number, node in enumerate(deployment.ids)}
        for number, node in enumerate(self._file.node, 1):
            place = f"[[node]] {number} ({node.id!r})"
            if node.id in tables:
                raise self._error(place, f"this id is used twice, first by {tables[node.id][1]}")
            if node.id not in index:
                raise self._error(
                    place,
                    f"--nodes, network.nodes or network.positions gives no such node; {suggest(node.id, index)}",
                )
            tables[node.id] = node, place
            for axis, value in enumerate((node.x, node.y, node.z)):
                if value is not None and deployment.paths:
                    raise self._error(place, "the positions file moves this node, so it takes no x, y or z")
                if value is not None:
                    deployment.positions[index[node.id], axis] = value
                elif axis < 2 and deployment.format == "scenario":
                    raise self._error(place, f"{'xy'[axis]} is needed")
        return tables

    def _unit(self, deployment: Deployment) -> float:
        network = self._file.network
        if network.unit is not None or network.positions is None or self._radios.model != PAPER:
            return network.unit or 1.0
        unit = longest_spanning_edge(deployment.positions)
        if not unit:
            return 1.0
        self._remarks.append(
            f"One model unit is {unit:.6g} of the file's: the longest edge of the nodes' minimum spanning tree. "
            "--unit sets another."
        )
        return unit

    def _moves(self, deployment: Deployment) -> bool:
        model = self._file.mobility.model
        return model == "random-waypoint" or (model == "file" and bool(deployment.paths))

    def _mobility(self, deployment: Deployment, unit: float, seconds: float) -> Mobility | None:
        table = self._file.mobility
        if table.model == "file" and {"speed", "pause"} & table.model_fields_set:
            raise self._error("mobility", 'speed and pause need model = "random-waypoint"')
        if table.model == "file" and deployment.paths:
            paths, scale, network = deployment.paths, (seconds, unit, unit, unit), self._file.network
            key = network.positions, network.encoding, network.decimal, network.columns, scale
            return self._cache.get(key, lambda: Tracks(tuple(path / scale for path in paths)))
        if table.model != "random-waypoint":
            return None
        slowest, fastest = table.speed
        if slowest > fastest:
            raise self._error("mobility.speed", f"the least, {slowest:g}, is above the greatest, {fastest:g}")
        places = deployment.positions[:, :2]
        if deployment.format == "random":
            places = np.array([[0.0, 0.0], [self._radios.side()] * 2])
        area = tuple((np.concatenate([places.min(axis=0), places.max(axis=0)]) / unit).tolist())
        return RandomWaypoint(area, (slowest * seconds / unit, fastest * seconds / unit), table.pause / seconds)

    def _with_links(self, world: World, *, moving: bool) -> World:
        network = self._file.network
        if network.links is None:
            return world
        if moving:
            raise self._error("network.links", 'measured links hold for fixed nodes; set mobility.model = "none"')
        how: dict[str, Any] = {"two_way": network.two_way_links, "reference_db": network.link_reference_db}
        how["physical"] = self._radios.model != PAPER
        parse = partial(read_links, index=world.index, mark=_MARKS[network.decimal], **how)
        return replace(world, links=self._read(network.links, parse, world.ids, *how.values()))

    def _faults(self, world: World, unit: float) -> tuple[NodeFault, ...]:
        faults = []
        for number, table in enumerate(self._file.fault, 1):
            x, y = (None if value is None else value / unit for value in (table.x, table.y))
            faults.append(NodeFault(table.tick, table.node, table.action, table.amount, x, y))
            check_ids(world, f"[[fault]] {number}", self._error, table.node)
            if problem := faults[-1].problem(world):
                raise self._error(f"[[fault]] {number}", problem)
        return tuple(faults)
