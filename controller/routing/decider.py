"""Calls the router of a run, and reports its failures and bad trees as a RouterError."""

import inspect
import math
from collections.abc import Mapping
from functools import cached_property, partial
from numbers import Real

import numpy as np

from beamcast.controller.routing.aiming import aim
from beamcast.controller.routing.cut_off import cut_off
from beamcast.controller.routing.d_mip import d_mip
from beamcast.controller.routing.interface import LEAST_SPLIT, Network, Request, Route, Tree
from beamcast.controller.routing.registry import Router
from beamcast.errors import BeamcastError, RouterError
from beamcast.phy.arrays import Ints
from beamcast.phy.channel.links import Channel
from beamcast.phy.decibels import decibels
from beamcast.phy.geometry import ANGLE_TOLERANCE_DEG
from beamcast.util.usercode import USER_ERRORS, blame


class BadTree(Exception):
    """A router's tree cannot be used. The text says why, and follows the words 'returned a tree in which'."""


class TreeRefused(RouterError):
    """A router has returned a tree that cannot be used, rather than failed."""


class Decider:
    """Asks a router for trees, and checks the answers of one that is not built in."""

    def __init__(self, router: Router, at_start: Network) -> None:
        self._router = router
        self._at_start = at_start
        self._is_built_in = router.built_in

    @cached_property
    def _route(self) -> Route:
        """The router with its options bound. It is made at the first decision, which drivers expect to be slow."""
        code = self._router.code
        options = self._router.options
        prepares = bool(inspect.isclass(code))
        route: Route = code(self._at_start, **options) if prepares else partial(code, **options)
        return route

    def __call__(self, network: Network, request: Request) -> Tree | None:
        name = self._router.name
        try:
            answer = self._route(network, request)
        except BeamcastError:
            raise
        except USER_ERRORS as error:
            raise RouterError(f"router {name} failed at tick {network.tick}: {blame(error)}") from error
        if answer is None:
            return None
        tree = answer if isinstance(answer, Tree) else Tree(answer)  # type: ignore[arg-type]
        if self._is_built_in:
            return tree  # the tests check these; a run need not
        try:
            parents = _checked_parents(network, request, tree.parents)
            return Tree(parents, tree.notes, _checked_volume(network, request, tree))
        except BadTree as fault:
            raise TreeRefused(f"router {name} returned, at tick {network.tick}, a tree in which {fault}") from None


def why_no_tree(router: Router, channel: Channel, at: float, network: Network, request: Request) -> str | None:
    """The likely reason why a router has returned None `at` a time in ticks, or None if nothing more can be said."""
    why = cut_off(channel, at, network, request)
    if why:
        return why
    if not router.built_in and d_mip(network, request) is not None:
        return "it returned None though a tree exists, so check that it has a `return`"
    if network.radios:
        return "links lead to them all, but a node has only one beam, and a wider beam does not reach as far"
    return None


def _checked_volume(network: Network, request: Request, tree: Tree) -> float:
    """The data after which the router is asked again. Raises BadTree unless the tree's volume is above 0."""
    if not (isinstance(tree.volume, Real) and tree.volume > 0.0):
        raise BadTree(f"the volume is {tree.volume!r}, and not a number above 0")
    return max(float(tree.volume), LEAST_SPLIT * network.rate) if request.divisible else math.inf


def _checked_parents(network: Network, request: Request, answer: object) -> Ints:
    """The answer as an array of parents. Raises BadTree unless the nodes can carry it out."""
    parents = _as_parents(answer, len(network))
    ids = network.ids
    if parents[request.source] >= 0:
        raise BadTree(f"the source {ids[request.source]!r} has a parent, which makes a cycle")
    for v in request.destinations[parents[request.destinations] < 0]:
        raise BadTree(f"destination {ids[v]!r} is missed")
    _check_joined(ids, parents.tolist(), request.source)
    for v in np.flatnonzero((parents >= 0) & ~network.alive):
        state = "dry" if network.energy[v] <= 0 else "switched off or lost"
        raise BadTree(f"relay {ids[v]!r} is {state}")
    sectors = aim(network, parents)
    for u in np.flatnonzero(np.isinf(sectors.power)):
        for v in np.flatnonzero((parents == u) & np.isinf(network.loss[u])):
            weak = ", or the radio is too weak for it" if network.radios else ""
            raise BadTree(f"there is no link from {ids[u]!r} to its child {ids[v]!r}{weak}")
        if sectors.width[u] <= network.max_beamwidth[u] + ANGLE_TOLERANCE_DEG:
            radio = network.radios[u]
            reach = radio.reach_with(sectors.width[u])
            short = decibels(sectors.reach[u] / reach)
            most = "radio.max_eirp_dbm allows" if reach == radio.legal_reach else "its radio's highest power"
            raise BadTree(
                f"the beam of {ids[u]!r}, {sectors.width[u]:.1f} degrees wide, needs {short:.1f} dB more than {most}"
            )
        raise BadTree(
            f"the beam of {ids[u]!r} is too wide: {sectors.width[u]:.1f} degrees, "
            f"and its max_beamwidth is {network.max_beamwidth[u]:g}"
        )
    return parents


def _as_parents(answer: object, count: int) -> Ints:
    """A list of parents, or a mapping from child to parent, as an array. Raises BadTree for anything else."""
    if isinstance(answer, Mapping):
        pairs = list(answer.items())
    elif isinstance(answer, list | tuple | np.ndarray) and np.ndim(np.array(answer, object)) == 1:
        if len(answer) != count:
            raise BadTree(f"{len(answer)} parents stand for {count} nodes")
        pairs = list(enumerate(answer))
    else:
        raise BadTree(f"a {type(answer).__name__} stands where a list of parents or a dict is needed")
    parents = np.full(count, -1)
    for child, given in pairs:
        parent = -1 if given is None else given
        for number, least in ((child, 0), (parent, -1)):
            if not isinstance(number, int | np.integer) or not least <= number < count:
                raise BadTree(f"{number} is not a node's number: use ints from 0 to {count - 1}, or -1")
        parents[child] = parent
    return parents


def _check_joined(ids: tuple[str, ...], parents: list[int], source: int) -> None:
    """Raises BadTree unless the parents lead from every node that has one to the source."""
    joined = {source}
    for start in (v for v, parent in enumerate(parents) if parent >= 0):
        path: dict[int, None] = {}
        v = start
        while v not in joined:
            if v in path:
                walked = list(path)
                ring = [*walked[walked.index(v) :], v]
                raise BadTree("there is a cycle: " + " -> ".join(repr(ids[u]) for u in reversed(ring)))
            if parents[v] < 0:
                raise BadTree(f"{ids[start]!r} hangs from {ids[v]!r}, which is not joined to the source")
            path[v] = None
            v = parents[v]
        joined.update(path)
