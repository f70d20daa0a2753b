"""A kit for testing message flows and routers. pytest loads this package in every project, so it imports lazily."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beamcast.testing.flow import Flow, Match
    from beamcast.testing.routers import check_router
    from beamcast.testing.testbed import Testbed

_HOMES = {"Flow": "flow", "Match": "flow", "Testbed": "testbed", "check_router": "routers"}

__all__ = ["Flow", "Match", "Testbed", "check_router"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'beamcast.testing' has no attribute {name!r}")
    return getattr(import_module(f"beamcast.testing.{_HOMES[name]}"), name)
