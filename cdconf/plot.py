"""Plots of prediction sets and p-values. They need matplotlib (the extra `plot`)."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cdconf._base import ConformalBase
from cdconf._conformal.levels import check_level
from cdconf._sets import PredictionSets
from cdconf._utils.checks import check_magnitude, check_responses, refusal
from cdconf._utils.extras import require_matplotlib
from cdconf._utils.tables import as_table, count_rows, take_rows
from cdconf._utils.types import Floats, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_pvalues", "plot_sets"]

_TRIAL_VALUES = 300


def plot_sets(sets: PredictionSets, y: ArrayLike, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each set as vertical bars beside its observed value, in order of those values.

    A gap in a set is a gap in its bar, an unbounded end is an arrowhead, and an empty set
    has no bar. Returns the axes.
    """
    if not isinstance(sets, PredictionSets):
        raise refusal("sets", "what predict_set returns for one level", sets)
    observed = check_responses("y", y, len(sets))
    check_magnitude("y", observed)
    ax = _axes(ax)
    places = np.argsort(np.argsort(observed, kind="stable"))
    bounds = np.concatenate(list(sets))
    owners = np.repeat(places, [len(pieces) for pieces in sets])
    bottom, top = _padded_range(np.append(bounds, observed), 0.05)
    bars = np.clip(bounds, bottom, top)
    ax.vlines(owners, bars[:, 0], bars[:, 1], color="C0", alpha=0.6, label="prediction set")
    for side, marker in enumerate("v^"):
        unbounded = np.isinf(bounds[:, side])
        ax.plot(owners[unbounded], bars[unbounded, side], marker, color="C0", markersize=5)
    covered = sets.contains(observed)
    for rows, style, color, label in [
        (covered, ".", "black", "covered"),
        (~covered & ~sets.is_empty, "x", "C3", "missed"),
        (sets.is_empty, "s", "C1", "empty set"),
    ]:
        if rows.any():
            ax.plot(places[rows], observed[rows], style, color=color, markersize=5, label=label)
    ax.set(xlabel="Rows, by observed value", ylabel="Response")
    ax.legend()
    return ax


def plot_pvalues(
    model: ConformalBase, X: Table, confidence_level: float = 0.9, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw one row's p-value against the trial value, with the grid and the row's set.

    `X` is a table of one row. This takes some 300 refits, and those for the set.
    Returns the axes.
    """
    if not isinstance(model, ConformalBase):
        raise refusal("model", "a fitted ConformalLasso or ConformalRegressor", model)
    X = as_table(X)
    if count_rows(X) != 1:
        raise ValueError(f"X must be a table of one row, such as X[:1]; got shape {X.shape}.")
    level = float(check_level(confidence_level))
    pieces = model.predict_set(X, level)[0]
    grid = np.empty(0) if model.grid_ is None else model.grid_
    low, high = _padded_range(np.concatenate([pieces.ravel(), grid, model.predict(X)]), 0.15)
    pieces = np.clip(pieces, low, high)
    # With the middle of each piece, so that one narrower than a step still shows.
    values = np.union1d(np.linspace(low, high, _TRIAL_VALUES), pieces.mean(axis=1))
    p_values = model.predict_pvalue(take_rows(X, np.zeros(len(values), dtype=np.intp)), values)

    ax = _axes(ax)
    ax.plot(values, p_values, drawstyle="steps-mid", color="black", linewidth=1, label="p-value")
    ax.axhline(1 - level, color="C3", linestyle=":", label=f"1 - {level}")
    for index, (left, right) in enumerate(pieces):
        ax.axvspan(left, right, color="C0", alpha=0.2, label=None if index else "prediction set")
    if len(grid):
        ax.plot(grid, np.full(len(grid), -0.03), "|", color="0.4", label="grid")
    ax.set(xlabel="Trial value", ylabel="p-value", xlim=(low, high))
    ax.legend()
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _padded_range(values: Floats, share: float) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    padding = share * (np.ptp(finite) or abs(finite[0]) or 1.0)
    return float(finite.min() - padding), float(finite.max() + padding)
