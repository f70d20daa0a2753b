"""The paper's experiment, and the figures that it published."""

from typing import Any, NamedTuple

ROUTERS = ["mpr", "d-mip", "mlr-md"]
SCENARIO: dict[str, Any] = {"study": {"topologies": 100, "sweep": {"network.nodes": [10, 20, 50, 100]}}}


class Published(NamedTuple):
    """One entry of the paper's Table I: a router's lifetime as a percentage of MPR's."""

    mean: float
    best: float
    worst: float
    deviation: float


TABLE_I = {
    (10, "d-mip"): Published(245.68, 1466.67, 100.00, 63.69),
    (10, "mlr-md"): Published(336.54, 1861.76, 98.08, 93.02),
    (20, "d-mip"): Published(276.91, 1210.11, 100.00, 77.79),
    (20, "mlr-md"): Published(359.72, 1821.35, 100.00, 117.42),
    (50, "d-mip"): Published(383.15, 1203.24, 154.57, 138.07),
    (50, "mlr-md"): Published(504.38, 1894.44, 161.32, 213.27),
    (100, "d-mip"): Published(307.62, 973.91, 98.98, 167.39),
    (100, "mlr-md"): Published(424.67, 1132.61, 105.26, 242.34),
}


def settings_at(point: dict[str, Any]) -> dict[str, Any]:
    """The paper's settings at a point of a sweep. Its square has side 5, but 15 for its largest networks."""
    nodes = point.get("network.nodes")
    return {"network.side": 15.0 if isinstance(nodes, int) and nodes >= 100 else 5.0}
