"""Pictures from Python."""

import os
from typing import TYPE_CHECKING

from beamcast.api import Route
from beamcast.errors import InputError, suggest
from beamcast.study.runner import Findings
from beamcast.trace.reader import Trace
from beamcast.views.pictures import PANELS, check_matplotlib, draw_route, draw_trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(what: Route | Trace | Findings | str | os.PathLike[str], *, tick: int = 0, panels: str = "both") -> "Figure":
    """A matplotlib figure of a route, a study or a trace. `tick` and `panels` are as in `beamcast plot`."""
    check_matplotlib()
    if isinstance(what, Route):
        return draw_route(what, pyplot=True)
    if isinstance(what, Findings):
        from beamcast.study.plot import draw_summary

        return draw_summary(what.summary, what.swept, what.measure, what.better, pyplot=True)
    if not isinstance(what, Trace | str | os.PathLike):
        hint = "to draw a run, record it with trace=FILE"
        raise InputError(f"plot takes a Route, a study's Findings or a trace, not a {type(what).__name__}; {hint}")
    if panels not in PANELS:
        raise InputError(f"there are no panels {panels!r}; {suggest(panels, PANELS)}")
    trace = what if isinstance(what, Trace) else Trace(what)
    picture, _ = draw_trace(trace, tick, panels, pyplot=True)
    return picture
