"""A study's summary as a picture."""

import numpy as np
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
    """Bars by point and router: the measure, and it against the baseline's, with 95% intervals; and the medium's."""
    keys = ["nodes"] * (len({row["nodes"] for row in summary}) > 1 or not swept) + swept
    labels = [", ".join(str(row[key]) for key in keys) for row in summary]
    routers = list(dict.fromkeys(row["router"] for row in summary))
    what, size, unit = shown(summary, measure)
    panels = [
        (measure, f"mean {what}" + f" ({unit})" * bool(unit), size),
        ("mean", f"mean {what} (% of {summary[0]['baseline']}'s)", 1.0),
    ]
    if on_medium := any("frames.sent" in row for row in summary):
        panels += [(name, *rest) for name, rest in _ON_THE_MEDIUM.items()]
    picture, width = new_figure(11.0, 7.6 if on_medium else 4.4, pyplot=pyplot), 0.8 / len(routers)
    grid = picture.subplots(1 + on_medium, 2 + on_medium)
    for axes, (name, title, size) in zip(np.ravel(grid), panels, strict=True):
        for number, router in enumerate(routers):
            rows = summary[number :: len(routers)]
            columns = [[row.get(key) for row in rows] for key in (name, f"{name}_high", "paper_mean")]
            mean, high, published = np.array(columns, float) / size
            x = np.arange(len(rows)) + (number + 0.5) * width - 0.4
            error = np.nan_to_num(high - mean) if np.isfinite(high).any() else None
            axes.bar(x, mean, 0.92 * width, yerr=error, capsize=2, label=f" {router}")
            if name == "mean" and np.isfinite(published).any():
                axes.plot(x, published, "D", color="w", markeredgecolor="k", label="published")
        points = labels[:: len(routers)]
        axes.set_xticks(range(len(points)), points, rotation=30 * (len("".join(points)) > 50), parse_math=False)
        axes.xaxis.label.set(**literal(", ".join(keys)))
        axes.yaxis.label.set(**literal(title))
        axes.spines[["top", "right"]].set_visible(False)
    handles, names = np.ravel(grid)[1].get_legend_handles_labels()
    entries = dict(zip(names, handles, strict=True))
    for text in picture.legend(
        entries.values(), entries, loc="outside upper center", ncols=6, frameon=False
    ).get_texts():
        text.set(**literal(text.get_text().strip()))
    return picture
