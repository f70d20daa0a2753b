"""From a checked scenario file to a resolved scenario: places the nodes and checks what spans several keys."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from beamcast.controller.faults import NodeFault
from beamcast.controller.sessions import ListedRequest, Traffic
from beamcast.errors import InputError, suggest
from beamcast.phy.geometry import longest_spanning_edge, scatter
from beamcast.phy.mobility import Mobility, RandomWaypoint, Tracks
from beamcast.phy.radio import Radio
from beamcast.phy.world import MAX_NODES, World
from beamcast.scenario.cache import FileCache
from beamcast.scenario.links import read_links
from beamcast.scenario.positions import Deployment, read_positions
from beamcast.scenario.resolved import Scenario
from beamcast.scenario.schema import NodeTable, RadioTable, ScenarioFile
from beamcast.scenario.text import Text, read_text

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
        deployment = self._deployment()
        tables = self._apply_node_tables(deployment)
        unit, common = self._unit(deployment), self._radio(self._file.radio, "radio")
        world = World(
            ids=tuple(deployment.ids),
            positions=deployment.positions / unit,
            energy=np.array([deployment.energy.get(node, self._file.network.energy) for node in deployment.ids]),
            radios=tuple(self._radio(*tables[node]) if node in tables else common for node in deployment.ids),
            seed=self._file.seed,
            mobility=self._mobility(deployment, unit),
        )
        world = self._with_links(world)
        scenario = Scenario(
            world,
            self._traffic(world),
            router_options=self._file.router_options,
            ticks=self._file.ticks,
            faults=self._faults(world),
            unit=unit,
            remarks=tuple(self._remarks),
            files=tuple(self._files),
        )
        return Reading(scenario, deployment, self._file.mobility.seconds_per_tick)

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
            return replace(read, positions=read.positions.copy(), energy=dict(read.energy))  # [[node]] changes these
        if counted or all(node.x is None and node.y is None and node.id.isdigit() for node in file.node):
            ids = [str(number) for number in range(network.nodes)]
            return Deployment("random", ids, scatter(network.nodes, network.side, file.seed))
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
            if node.energy is not None:
                deployment.energy[node.id] = node.energy
        return tables

    def _unit(self, deployment: Deployment) -> float:
        network = self._file.network
        if network.unit is not None or network.positions is None:
            return network.unit or 1.0
        unit = longest_spanning_edge(deployment.positions)
        if not unit:
            return 1.0
        self._remarks.append(
            f"One model unit is {unit:.6g} of the file's: the longest edge of the nodes' minimum spanning tree. "
            "--unit sets another."
        )
        return unit

    def _radio(self, table: RadioTable, place: str) -> Radio:
        values: dict[str, Any] = self._file.radio.model_dump()
        values |= table.model_dump(include=table.model_fields_set & values.keys())
        radio = Radio.from_dict(values)
        if radio.min_beamwidth > radio.max_beamwidth:
            raise self._error(
                place, f"min_beamwidth {radio.min_beamwidth:g} is above max_beamwidth {radio.max_beamwidth:g}"
            )
        return radio

    def _mobility(self, deployment: Deployment, unit: float) -> Mobility | None:
        table = self._file.mobility
        seconds = table.seconds_per_tick
        if table.model == "file" and {"speed", "pause"} & table.model_fields_set:
            raise self._error("mobility", 'speed and pause need model = "random-waypoint"')
        if table.model == "file" and deployment.paths:
            paths, scale, network = deployment.paths, (seconds, unit, unit, unit), self._file.network
            key = network.positions, network.encoding, network.decimal, network.columns, scale
            return self._cache.get(key, lambda: Tracks(tuple(path / scale for path in paths)))
        if table.model != "random-waypoint":
            return None
        slowest, fastest = self._ordered("mobility.speed", table.speed)
        places = deployment.positions[:, :2]
        if deployment.format == "random":
            places = np.array([[0.0, 0.0], [self._file.network.side] * 2])
        area = tuple((np.concatenate([places.min(axis=0), places.max(axis=0)]) / unit).tolist())
        return RandomWaypoint(area, (slowest * seconds / unit, fastest * seconds / unit), table.pause / seconds)

    def _ordered(self, place: str, pair: list[Any]) -> tuple[Any, Any]:
        if pair[0] > pair[1]:
            raise self._error(place, f"the least, {pair[0]:g}, is above the greatest, {pair[1]:g}")
        return pair[0], pair[1]

    def _with_links(self, world: World) -> World:
        network = self._file.network
        if network.links is None:
            return world
        if world.mobility:
            raise self._error("network.links", 'measured links hold for fixed nodes; set mobility.model = "none"')
        how: dict[str, Any] = {"two_way": network.two_way_links, "reference_db": network.link_reference_db}
        parse = partial(read_links, index=world.index, mark=_MARKS[network.decimal], **how)
        return replace(world, links=self._read(network.links, parse, world.ids, *how.values()))

    def _check_ids(self, world: World, place: str, *ids: str) -> None:
        try:
            world.check_ids(ids)
        except InputError as error:
            raise self._error(place, str(error)) from None

    def _traffic(self, world: World) -> Traffic:
        requests, table = [], self._file.traffic
        for number, request in enumerate(self._file.request, 1):
            place = f"[[request]] {number}"
            self._check_ids(world, place, request.source, *request.destinations)
            if request.source in request.destinations:
                raise self._error(place, f"the source {request.source!r} is among its own destinations")
            if len(set(request.destinations)) < len(request.destinations):
                raise self._error(place, "a destination is listed twice")
            requests.append(ListedRequest(request.source, tuple(request.destinations), request.volume, request.start))
        return Traffic(table.rate, self._ordered("traffic.volume", table.volume), table.concurrent, tuple(requests))

    def _faults(self, world: World) -> tuple[NodeFault, ...]:
        for number, fault in enumerate(self._file.fault, 1):
            place = f"[[fault]] {number}"
            self._check_ids(world, place, fault.node)
            if fault.action == "misaim" and fault.amount is None:
                raise self._error(place, "misaim needs an amount, in degrees")
            if fault.action == "drain" and (fault.amount or 0.0) < 0.0:
                raise self._error(place, "the amount to drain is negative")
            if fault.action in ("kill", "revive") and fault.amount is not None:
                raise self._error(place, f"{fault.action} takes no amount")
        return tuple(NodeFault(**fault.model_dump()) for fault in self._file.fault)
