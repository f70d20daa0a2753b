"""A study's runs as jobs for workers. Each job is built only when it is needed, so waiting runs take no memory."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any

from beamcast.controller.routing.registry import names_code
from beamcast.phy.world import World
from beamcast.scenario.resolved import Scenario
from beamcast.study.plan import Run, Study
from beamcast.usercode import source_files

_NO_BULK = '"world": {"links": null, "mobility": null'


@dataclass(frozen=True)
class Job:
    run: Run
    scenario: Scenario
    code: dict[str, bytes]
    """A user's router's files, by name, for workers that cannot see them."""
    key: str
    """A digest of all that decides the result, but for beamcast's version."""


def digest(data: Any) -> str:
    return _digest_of(_json(data).encode())


def _json(data: Any) -> str:
    return json.dumps(data, sort_keys=True, default=str)


def _digest_of(*pieces: bytes) -> str:
    total = hashlib.sha256()
    for piece in pieces:
        total.update(piece)
    return total.hexdigest()[:20]


class JobMaker:
    """It is quickest when it is asked for runs in the study's order."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.code = {router: source_files(router) if names_code(router) else {} for router in study.routers}
        self.nodes: dict[int, int] = {}
        """The size of the network at each point that has been built."""
        self.physical = False
        self._latest: tuple[tuple[int, int], Scenario, str] | None = None
        self._bulk: tuple[World, bytes] | None = None

    def job(self, run: Run) -> Job:
        study, network = self._study, (run.point, run.topology)
        if self._latest is None or self._latest[0] != network:
            scenario = study.scenario(study.points[run.point], study.seeds[run.topology])
            self._latest, self.nodes[run.point] = (network, scenario, self.digest(scenario)), len(scenario.world.ids)
        _, scenario, shared = self._latest
        self.physical = scenario.world.physical
        options = study.options(scenario.router_options) if scenario.router_options else {}
        files = self.code.get(run.router, {})
        key = digest([shared, run.router, {name: text.hex() for name, text in files.items()}])
        own = replace(
            scenario, router=study.code_of(run.router), router_options=options.get(run.router, {}), recorded_in=None
        )
        return Job(run, own, files, key)

    def digest(self, scenario: Scenario) -> str:
        """The digest of the scenario as JSON, without its router. Stored studies hold these, so it must not change.

        Movements and links can be very large, so their text is made once and used for every seed. The packet
        medium's key sorts between those two, so its scenarios are hashed whole, after that text.
        """
        world = scenario.world
        if self._bulk is None or self._bulk[0].links is not world.links or self._bulk[0].mobility is not world.mobility:
            self._bulk = world, f'"world": {_json(world.describe_links_and_mobility())[:-1]}'.encode()
        light = replace(scenario, world=replace(world, links=None, mobility=None))
        before, _, after = _json(light.to_dict() | {"router": None}).rpartition(_NO_BULK)
        return _digest_of(before.encode(), self._bulk[1], after.encode())
