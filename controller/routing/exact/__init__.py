"""The best static tree for directional antennas, the paper's Problem 1, by integer programming."""

from beamcast.controller.routing.exact.router import exact

__all__ = ["exact"]
