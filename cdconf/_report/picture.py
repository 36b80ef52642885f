"""Coverage by slice, with margins of error and the baselines."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.stats import beta

from cdconf._report.slices import Slice
from cdconf._report.wording import Facts, number, percent, short_name
from cdconf._utils.extras import require_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GAP = 0.6  # rows, between sections


def draw(facts: Facts, slices: list[Slice], ax: "Axes | None", is_shown: bool = True) -> "Axes":
    """Margins are Clopper and Pearson's, at 95%. A figure that is not shown stays out of pyplot."""
    require_matplotlib()
    from matplotlib import figure, pyplot, ticker

    if ax is None:
        make = pyplot.figure if is_shown else figure.Figure
        ax = make(figsize=(8.5, 1.9 + 0.27 * len(slices)), layout="constrained").add_subplot()
    sections = np.array([each.section for each in slices])
    places = np.arange(len(slices)) + GAP * np.cumsum(np.append(0, sections[1:] != sections[:-1]))
    rows, covered = np.array([(each.rows, each.covered) for each in slices]).T
    lows = np.nan_to_num(beta.ppf(0.025, covered, rows - covered + 1), nan=0)
    highs = np.nan_to_num(beta.ppf(0.975, covered + 1, rows - covered), nan=1)
    is_short, is_other = np.array([each.is_short for each in slices]), sections == "baseline"
    ax.axvspan(
        facts.allowed.low, facts.allowed.high, color="0.92", label="what chance allows for all rows"
    )
    ax.axvline(facts.level, color="black", linewidth=0.8, label="the aim")
    for own, color, marker, label in [
        (~is_short & ~is_other, "C0", "o", "coverage and its margin of error"),
        (is_short, "C3", "X", "lower than the rest"),
        (is_other, "0.4", "s", "another method"),
    ]:
        if own.any():
            ax.hlines(places[own], lows[own], highs[own], color=color)
            ax.plot((covered / rows)[own], places[own], marker, color=color, label=label)
    names = [f"{short_name(each.name)} ({each.rows:,})" for each in slices]
    ax.set_yticks(places, names, parse_math=False)
    ax.set_ylim(places[-1] + 0.7, -0.7)
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.set_xlabel("Share of rows covered")
    ax.set_title(f"{percent(covered[0] / rows[0])} covered, for an aim of {100 * facts.level:g}%")
    if not facts.is_joint and np.isfinite(slices[0].widths).all():
        right = ax.secondary_yaxis("right")
        right.set_yticks(places, [number(each.widths[0]) for each in slices])
        right.set_ylabel("Mean width")
    below = -0.55 / (0.27 * len(slices) + 0.4)
    ax.legend(loc="upper center", bbox_to_anchor=(0.4, below), ncols=2, frameon=False)
    return ax
