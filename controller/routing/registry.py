"""Finds a router by name and binds its options. No router is imported until it is chosen."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, TypeVar

from beamcast.errors import InputError, suggest
from beamcast.util.usercode import checked_option, load_named, names_code as names_code

R = TypeVar("R", bound=str | Callable[..., Any])

ENTRY_POINT_GROUP = "beamcast.routers"

TREE_ROUTERS = {
    "mlr-md": "beamcast.controller.routing.mlr_md:mlr_md",
    "d-mip": "beamcast.controller.routing.d_mip:d_mip",
    "mpr": "beamcast.controller.routing.mpr:mpr",
    "priced": "beamcast.controller.routing.priced:Priced",
    "omni-optimal": "beamcast.controller.routing.omni_optimal:omni_optimal",
    "exact": "beamcast.controller.routing.exact:exact",
}
PROTOCOLS = {
    "flood": "beamcast.multicast.flood:Flood",
    "managed-flood": "beamcast.multicast.managed_flood:ManagedFlood",
    "mpl": "beamcast.multicast.mpl:Mpl",
    "smf": "beamcast.multicast.smf:Smf",
    "beamtree": "beamcast.multicast.beamtree:BeamTree",
}
BUILT_IN = TREE_ROUTERS | PROTOCOLS


def installed() -> dict[str, str]:
    """The routers that installed packages offer: each name, with its `module:name`."""
    return {point.name.lower(): point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def name_of(router: str | Callable[..., Any]) -> str:
    return router if isinstance(router, str) else str(getattr(router, "__name__", type(router).__name__))


def known_name(name: str) -> str:
    """The proper spelling of a built-in or installed router's name. This runs no code."""
    spelling = name.strip().lower()
    if spelling in BUILT_IN or spelling in installed():
        return spelling
    raise InputError(f"unknown router {name!r}; {suggest(name, [*BUILT_IN, *installed()])}")


@dataclass(frozen=True)
class Router:
    """A router with its options."""

    name: str
    code: Callable[..., Any]
    options: Mapping[str, Any]
    remarks: tuple[str, ...] = ()

    @property
    def built_in(self) -> bool:
        return self.name in BUILT_IN and self.code.__module__.startswith("beamcast.")

    @property
    def runs_in_nodes(self) -> bool:
        return _runs_in_nodes(self.code)

    def has_hook(self, name: str) -> bool:
        """Whether the router is a node protocol that overrides this method of its base class."""
        if not self.runs_in_nodes:
            return False
        definitions = sum(name in vars(kind) for kind in getattr(self.code, "__mro__", ()))
        return definitions > 1

    @property
    def per_session(self) -> bool:
        return bool(getattr(self.code, "per_session", False))

    @property
    def reads_history(self) -> bool:
        """Whether it may look at a request's history. Of the built-in routers, the heuristics of the paper do not."""
        return not (self.built_in and self.name in ("mlr-md", "d-mip", "mpr"))

    @property
    def splits_ticks(self) -> bool:
        return bool(getattr(self.code, "splits_ticks", False))


def find_router(router: str | Callable[..., Any], options: Mapping[str, Any] | None = None) -> Router:
    """Load a router and bind its options. It is given as a name, as `file.py:name` or `module:name`, or as itself.

    An option meant for another built-in router is left out with a remark, so that `--router`
    can replace a scenario's router.
    """
    if not isinstance(router, str):
        name = name_of(router)
        code = router
    elif names_code(router):
        name = router
        code = load_named(router, "router")
    else:
        name = known_name(router)
        code = resolve_name(BUILT_IN[name]) if name in BUILT_IN else load_named(installed()[name], "router")
    if not callable(code):
        raise InputError(f"router {name!r} is not a function or a class")
    defaults = _option_defaults(code)
    taken = {}
    remarks = []
    for key, value in (options or {}).items():
        if key in defaults:
            taken[key] = checked_option(f"router {name}", key, value, defaults[key])
        elif any(key in _option_defaults(resolve_name(target)) for target in BUILT_IN.values()):
            remarks.append(f"Router {name} has no option {key!r}, so it is ignored.")
        else:
            raise InputError(f"router {name} has no option {key!r}; {suggest(key, defaults)}")
    found = Router(name, code, taken, tuple(remarks))
    if found.built_in and found.runs_in_nodes:
        try:
            code(**taken)
        except ValueError as error:
            raise InputError(f"the options of router {name}: {error}") from None
    return found


def is_protocol(router: str | Callable[..., Any]) -> bool:
    """Whether a router is a node protocol. To tell, a router of the user's has to be loaded."""
    plans_trees = isinstance(router, str) and not names_code(router) and known_name(router) in TREE_ROUTERS
    return not plans_trees and find_router(router).runs_in_nodes


def leading(routers: Sequence[R]) -> R:
    """The router whose defaults hold in a race or a study. One node protocol puts them all on the packet medium."""
    return next(filter(is_protocol, routers), routers[0])


def _runs_in_nodes(code: object) -> bool:
    return inspect.isclass(code) and getattr(code, "runs_in_nodes", False) is True


def options_among(routers: Sequence[str | Callable[..., Any]], options: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each router's options in a race or a study: without those that only the others have."""
    known = {name_of(router): _option_defaults(find_router(router).code).keys() for router in routers}
    claimed = {key for keys in known.values() for key in keys}
    return {
        router: {key: value for key, value in options.items() if key in keys or key not in claimed}
        for router, keys in known.items()
    }


def _option_defaults(code: Callable[..., Any]) -> dict[str, Any]:
    """A router's options, each with its default. They are its parameters after those that a run fills in."""
    if _runs_in_nodes(code):
        given = 0
    elif inspect.isclass(code):
        given = 1  # the network
    else:
        given = 2  # the network and the request
    parameters = list(inspect.signature(code).parameters.values())[given:]
    return {p.name: p.default for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)}
