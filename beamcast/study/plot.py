"""A study's summary as a picture."""

from pathlib import Path

import numpy as np

from beamcast.study.measures import shown
from beamcast.study.statistics import Row
from beamcast.views.drawing import literal
from beamcast.views.pictures import new_figure, save


def plot_summary(summary: list[Row], swept: list[str], measure: str, path: Path) -> None:
    """Bars with 95% intervals, by point and router: lifetimes, and lifetimes against the baseline's."""
    keys = ["nodes"] * (len({row["nodes"] for row in summary}) > 1 or not swept) + swept
    labels = [", ".join(str(row[key]) for key in keys) for row in summary]
    routers = list(dict.fromkeys(row["router"] for row in summary))
    picture, width = new_figure(11.0, 4.4), 0.8 / len(routers)
    what, size, unit = shown(summary, measure)
    titles = {
        measure: f"mean {what}" + f" ({unit})" * bool(unit),
        "mean": f"mean {what} (% of {summary[0]['baseline']}'s)",
    }
    for axes, (name, title) in zip(picture.subplots(1, 2), titles.items(), strict=True):
        for number, router in enumerate(routers):
            rows = summary[number :: len(routers)]
            mean, high, published = np.array([[r[name], r[f"{name}_high"], r.get("paper_mean")] for r in rows], float).T
            mean, high = (mean / size, high / size) if name == measure else (mean, high)
            x = np.arange(len(rows)) + (number + 0.5) * width - 0.4
            axes.bar(x, mean, 0.92 * width, yerr=np.nan_to_num(high - mean), capsize=2, label=f" {router}")
            if name == "mean" and np.isfinite(published).any():
                axes.plot(x, published, "D", color="w", markeredgecolor="k", label="published")
        points = labels[:: len(routers)]
        axes.set_xticks(range(len(points)), points, rotation=30 * (len("".join(points)) > 50), parse_math=False)
        axes.xaxis.label.set(**literal(", ".join(keys)))
        axes.yaxis.label.set(**literal(title))
        axes.spines[["top", "right"]].set_visible(False)
    handles, names = axes.get_legend_handles_labels()
    entries = dict(zip(names, handles, strict=True))
    for text in picture.legend(
        entries.values(), entries, loc="outside upper center", ncols=6, frameon=False
    ).get_texts():
        text.set(**literal(text.get_text().strip()))
    save(picture, path)
