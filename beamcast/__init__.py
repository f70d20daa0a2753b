"""Emulates multicast in battery-powered ad hoc networks with directional antennas.

The names in `__all__` are the public API; docs/api.md describes them. Each is imported on first use,
so that a host or `--help` never loads numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from beamcast.version import __version__

if TYPE_CHECKING:
    from beamcast.api import Route, route, run, run_async, simulate
    from beamcast.bounds.search import Bound, bound
    from beamcast.controller.events import (
        Depletion,
        Ended,
        Event,
        FaultApplied,
        FrameHeard,
        FrameSent,
        MessageCount,
        NodesLost,
        Notice,
        Slot,
        Started,
    )
    from beamcast.controller.result import Result
    from beamcast.controller.routing.interface import Network, Request, Tree
    from beamcast.nodes.node import Node
    from beamcast.phy.errors import BeamcastError, InputError, RouterError, RunError
    from beamcast.phy.radio import Beam
    from beamcast.protocol.codec import message
    from beamcast.protocol.messages import (
        BeamAck,
        BeamConfig,
        CustomMessage,
        Data,
        Fault,
        Hello,
        Repeat,
        Report,
        Restore,
        Send,
        Status,
        Welcome,
    )
    from beamcast.scenario.load import load
    from beamcast.scenario.resolved import Scenario
    from beamcast.trace.reader import Trace

_HOMES = {
    "api": "Route route run run_async simulate",
    "bounds.search": "Bound bound",
    "controller.events": "Depletion Ended Event FaultApplied FrameHeard FrameSent MessageCount NodesLost Notice "
    "Slot Started",
    "controller.result": "Result",
    "controller.routing.interface": "Network Request Tree",
    "nodes.node": "Node",
    "phy.errors": "BeamcastError InputError RouterError RunError",
    "phy.radio": "Beam",
    "protocol.codec": "message",
    "protocol.messages": "BeamAck BeamConfig CustomMessage Data Fault Hello Repeat Report Restore Send Status Welcome",
    "scenario.load": "load",
    "scenario.resolved": "Scenario",
    "trace.reader": "Trace",
}

__all__ = [
    "Beam",
    "BeamAck",
    "BeamConfig",
    "BeamcastError",
    "Bound",
    "CustomMessage",
    "Data",
    "Depletion",
    "Ended",
    "Event",
    "Fault",
    "FaultApplied",
    "FrameHeard",
    "FrameSent",
    "Hello",
    "InputError",
    "MessageCount",
    "Network",
    "Node",
    "NodesLost",
    "Notice",
    "Repeat",
    "Report",
    "Request",
    "Restore",
    "Result",
    "Route",
    "RouterError",
    "RunError",
    "Scenario",
    "Send",
    "Slot",
    "Started",
    "Status",
    "Trace",
    "Tree",
    "Welcome",
    "__version__",
    "bound",
    "load",
    "message",
    "route",
    "run",
    "run_async",
    "simulate",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"beamcast.{module}"), name)
    raise AttributeError(f"module 'beamcast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
