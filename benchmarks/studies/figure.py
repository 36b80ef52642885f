"""The coverage study's figure: each table's score over the blend's, by n."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from benchmarks.studies.splits import SPLITS

LOWEST, HIGHEST = 0.4, 2.0
TICKS = 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.2, 1.5, 2
DRAWN = {
    "tabular": ("ConformalTabular", "#0072b2"),
    "kernel": ("ConformalKernelRidge", "#e69f00"),
    "lasso": ("ConformalLasso", "#8c8c8c"),
}


def draw(means: pd.DataFrame, sets: Mapping[str, Collection[str]], path: Path) -> None:
    """`means` comes from `grades.cells`. Each set of tables gets a panel."""
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    drawn = {method: style for method, style in DRAWN.items() if method in set(means.method)}
    offsets = 0.27 * (np.arange(len(drawn)) - (len(drawn) - 1) / 2)
    panels = figure.subplots(1, len(sets), sharey=True)
    for axes, (title, tables) in zip(panels, sets.items(), strict=True):
        for offset, (method, (label, colour)) in zip(offsets, drawn.items(), strict=True):
            own = means[(means.method == method) & means.table.isin(tables)]
            for place, n in enumerate(SPLITS):
                _draw_scores(axes, place + offset, own.score[own.n == n], colour)
            if axes is panels[0] and (means.method == method).any():
                axes.plot([], [], "o", color=colour, label=label)
        for place in range(1, len(SPLITS), 2):
            axes.axvspan(place - 0.5, place + 0.5, color="0.95", zorder=-1)
        axes.axhline(1, color="black", linewidth=0.8, zorder=0)
        axes.set(title=f"{len(tables)} {title} tables", xlabel="Training rows", yscale="log")
        axes.set(xlim=(-0.5, len(SPLITS) - 0.5), ylim=(LOWEST / 1.04, HIGHEST * 1.04))
        axes.set_xticks(range(len(SPLITS)), [f"{n:,}" for n in SPLITS])
        axes.set_yticks(TICKS, [f"{tick:g}" for tick in TICKS])
        axes.yaxis.set_minor_locator(NullLocator())
        axes.grid(axis="y", alpha=0.25)
    panels[0].set_ylabel("Interval score over the blend's (lower is better)")
    panels[0].plot([], [], color="black", linewidth=2, label="geometric mean")
    panels[0].plot([], [], "x", color="black", label="off the scale")
    figure.legend(loc="outside lower center", ncols=5, frameon=False, columnspacing=1.2)
    figure.savefig(path, dpi=110)


def _draw_scores(axes: Axes, place: float, scores: "pd.Series[float]", colour: str) -> None:
    if scores.empty:
        return
    values = np.sort(scores)
    places = place + 0.07 * np.resize([0, 1, -0.5, 0.5, -1], len(values))
    shown = values.clip(LOWEST, HIGHEST)
    for marker, which in [("o", shown == values), ("x", shown != values)]:
        axes.plot(places[which], shown[which], marker, color=colour, markersize=4, alpha=0.7)
    mean = np.exp(np.log(values).mean())
    axes.plot([place - 0.1, place + 0.1], [mean, mean], color="black", linewidth=2)
