"""Nodes that lie so far from the rest that their places are probably wrong."""

import numpy as np

from beamcast.scenario.positions.deployment import Deployment
from beamcast.text import nodes_named

_FAR = 20.0
"""Times the radius that holds three nodes in four."""


def outliers_of(deployment: Deployment) -> str | None:
    """The start of a remark on them."""
    places = deployment.positions
    distances = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    radius = float(np.quantile(distances, 0.75, method="lower"))
    if len(places) < 4 or not radius or not (far := distances > _FAR * radius).any():
        return None
    gap = min(np.linalg.norm(places[~far] - place, axis=1).min() for place in places[far]) * (deployment.metres or 1.0)
    unit = "" if deployment.metres is None else " km" if gap >= 1e4 else " m"
    size = gap / 1000.0 if unit == " km" else gap
    farthest = [deployment.ids[node] for node in np.argsort(-distances, kind="stable")[: far.sum()]]
    verb = "lies" if len(farthest) == 1 else "lie at least"
    return f"{nodes_named(farthest)} {verb} {size:,.{0 if size >= 100 else 2}f}{unit} from the rest"
