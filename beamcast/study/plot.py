"""A study's summary as a picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beamcast.study.measures import shown
from beamcast.study.statistics import Row
from beamcast.views.drawing import literal
from beamcast.views.pictures import new_figure

_ON_THE_MEDIUM = {
    "delivery_ratio": ("copies delivered (%)", 0.01),
    "packets.latency_mean": ("mean latency (ms)", 1e-3),
    "frames_per_packet": ("frames per packet", 1.0),
    "control_bytes_per_packet": ("control bytes per packet", 1.0),
}


def draw_summary(summary: list[Row], swept: list[str], measure: str, *, pyplot: bool = False) -> Figure:
    """Draws a study's summary as bars by point and router, with 95% intervals.

    One panel shows the measure, and one shows it against the baseline's. The packet medium's figures get four more.
    """
    sizes = {row["nodes"] for row in summary}
    keys = ["nodes", *swept] if len(sizes) > 1 or not swept else swept
    labels = [", ".join(str(row[key]) for key in keys) for row in summary]
    routers = list(dict.fromkeys(row["router"] for row in summary))
    points = labels[:: len(routers)]
    rotation = 30 if len("".join(points)) > 50 else 0

    what, size, unit = shown(summary, measure)
    panels = [
        (measure, f"mean {what} ({unit})" if unit else f"mean {what}", size),
        ("mean", f"mean {what} (% of {summary[0]['baseline']}'s)", 1.0),
    ]
    if any("frames.sent" in row for row in summary):
        panels += [(name, *rest) for name, rest in _ON_THE_MEDIUM.items()]
        picture = new_figure(11.0, 7.6, pyplot=pyplot)
        grid = np.ravel(picture.subplots(2, 3))
    else:
        picture = new_figure(11.0, 4.4, pyplot=pyplot)
        grid = np.ravel(picture.subplots(1, 2))

    for axes, (name, title, size) in zip(grid, panels, strict=True):
        _draw_bars(axes, summary, routers, name, size)
        axes.set_xticks(range(len(points)), points, rotation=rotation, parse_math=False)
        axes.xaxis.label.set(**literal(", ".join(keys)))
        axes.yaxis.label.set(**literal(title))
        axes.spines[["top", "right"]].set_visible(False)
    _add_legend(picture, grid[1])
    return picture


def _draw_bars(axes: Axes, summary: list[Row], routers: list[str], name: str, size: float) -> None:
    """Draws one column of the summary in units of `size`, with a bar for each router at each point."""
    width = 0.8 / len(routers)
    for number, router in enumerate(routers):
        rows = summary[number :: len(routers)]
        columns = [[row.get(key) for row in rows] for key in (name, f"{name}_high", "paper_mean")]
        mean, high, published = np.array(columns, float) / size
        x = np.arange(len(rows)) + (number + 0.5) * width - 0.4
        error = np.nan_to_num(high - mean) if np.isfinite(high).any() else None
        axes.bar(x, mean, 0.92 * width, yerr=error, capsize=2, label=f" {router}")
        if name == "mean" and np.isfinite(published).any():
            axes.plot(x, published, "D", color="w", markeredgecolor="k", label="published")


def _add_legend(picture: Figure, axes: Axes) -> None:
    """Puts one panel's legend above the whole picture, with each label once."""
    handles, names = axes.get_legend_handles_labels()
    entries = dict(zip(names, handles, strict=True))
    legend = picture.legend(entries.values(), entries, loc="outside upper center", ncols=6, frameon=False)
    for text in legend.get_texts():
        text.set(**literal(text.get_text().strip()))
