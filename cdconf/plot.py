"""Plots of sets, p-values, distributions and streams. They need matplotlib (the extra `plot`)."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cdconf._base import ConformalBase
from cdconf._conformal.levels import check_level
from cdconf._conformal.row_values import check_labels
from cdconf._sets import PredictionSets
from cdconf._stream.checks import check_intervals
from cdconf._stream.times import read_times
from cdconf._tables.containers.floats import as_floats, check_responses
from cdconf._tables.containers.rows import as_table, count_rows, take_rows, warn_of_other_order
from cdconf._utils.checks import check_magnitude, refusal
from cdconf._utils.extras import require_matplotlib
from cdconf._utils.types import Floats, Indices, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_distribution", "plot_pvalues", "plot_sets", "plot_stream"]

_ROOMY_ROWS, _MOST_VECTORS = 200, 2000  # sets that are drawn at full size; and each by itself
_TRIAL_VALUES = 300
_QUANTILES = np.arange(1, 100) / 100
_RECENT_SHARE, _FEWEST_RECENT = 0.1, 50  # of the rows, in the recent coverage


def plot_sets(
    sets: PredictionSets | ArrayLike, y: ArrayLike, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw each set as vertical bars beside its observed value, in order of those values.

    A gap in a set is a gap in its bar, an unbounded end is an arrowhead, and an empty set
    has no bar. Thousands of rows get thinner bars and smaller marks.

    Parameters
    ----------
    sets : PredictionSets or array-like of shape (m, 2)
        What `predict_set` or `predict_interval` returned for one level, or any other intervals.
    y : array-like of shape (m,)
        The observed responses.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    ValueError
        If `y` does not have one finite value for each set.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from cdconf import ConformalLasso
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plot_sets(ConformalLasso().fit(X[40:], y[40:]).predict_set(X[:40]), y[:40])
    """
    warn_of_other_order(sets, y=y)
    sets = sets if isinstance(sets, PredictionSets) else _as_sets(sets)
    observed = check_responses("y", y, len(sets))
    check_magnitude("y", observed)
    ax = _axes(ax)
    places = np.argsort(np.argsort(observed, kind="stable"))
    bounds, owners = sets._bounds, places[sets._owners()]
    bottom, top = _padded_range(np.append(bounds, observed), 0.05)
    lows, highs = np.clip(bounds, bottom, top).T
    size = float(np.clip(_ROOMY_ROWS / len(sets), 0.05, 1)) ** 0.5  # of lines and marks
    style: dict[str, Any] = {"markersize": 5 * size, "rasterized": len(sets) > _MOST_VECTORS}
    if len(sets) <= _MOST_VECTORS:
        ax.vlines(owners, lows, highs, "C0", alpha=0.6, lw=1.5 * size, label="prediction set")
    else:
        breaks = np.full(len(lows), np.nan)  # one broken line draws far faster than many lines
        xs, ys = np.column_stack([owners, owners, breaks]), np.column_stack([lows, highs, breaks])
        for part in np.array_split(np.arange(len(xs)), len(xs) // _MOST_VECTORS + 1):
            label = None if part[0] else "prediction set"
            line = xs[part].ravel(), ys[part].ravel()
            ax.plot(*line, color="#9ec5e0", linewidth=1.5 * size, label=label, **style)
    for side, marker in enumerate("v^"):
        unbounded = np.isinf(bounds[:, side])
        ax.plot(owners[unbounded], (lows, highs)[side][unbounded], marker, color="C0", **style)
    covered = sets.contains(observed)
    if len(sets) > _MOST_VECTORS:  # marks then merge, so a miss is also drawn to its set
        spans = np.column_stack([places, observed, observed.clip(*sets.hull().T)])[~covered]
        ax.vlines(spans[:, 0], spans[:, 1], spans[:, 2], "C3", lw=size, rasterized=True, zorder=2.1)
    for rows, marker, color, label in [
        (~covered & ~sets.is_empty, "x", "C3", "missed"),
        (covered, ".", "black", "covered"),
        (sets.is_empty, "s", "C1", "empty set"),
    ]:
        if rows.any():
            ax.plot(places[rows], observed[rows], marker, color=color, label=label, **style)
    ax.set(xlabel="Rows, by observed value", ylabel="Response")
    ax.legend(loc="upper left", markerscale=1 / size)
    return ax


def plot_pvalues(
    model: ConformalBase,
    X: Table,
    confidence_level: float = 0.9,
    *,
    side: str = "both",
    strata: Any = None,
    shift_weight: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one row's p-value against the trial value, with the grid and the row's set.

    This takes some 300 refits, and those for the set.

    Parameters
    ----------
    model : estimator
        Any fitted estimator of cdconf.
    X : table of shape (1, p)
        The row.
    confidence_level : float, default=0.9
        The level of the set.
    side : {"both", "upper", "lower", "equal_tails"}, default="both"
        As in `predict_set`.
    strata, shift_weight : array-like of shape (1,), optional
        As in `predict_set`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    ValueError
        If `X` is not one row, or the model's method has no p-value.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from cdconf import ConformalLasso
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plot_pvalues(ConformalLasso(grid=20).fit(X[1:], y[1:]), X[:1])
    """
    X, level = _one_row(model, X), float(check_level(confidence_level))
    pieces = model.predict_set(X, level, side=side, strata=strata, shift_weight=shift_weight)[0]
    grid = np.empty(0) if model.grid_ is None else model.grid_
    low, high = _padded_range(np.concatenate([pieces.ravel(), grid, model.predict(X)]), 0.15)
    pieces = np.clip(pieces, low, high)
    # With the middle of each piece, so that one narrower than a step still shows.
    values = np.union1d(np.linspace(low, high, _TRIAL_VALUES), pieces.mean(axis=1))
    copies = np.zeros(len(values), dtype=np.intp)
    p_values = model.predict_pvalue(
        take_rows(X, copies),
        values,
        side=side,
        strata=None if strata is None else check_labels(strata, 1, {})[0] * len(values),
        shift_weight=None if shift_weight is None else np.ravel(shift_weight)[copies],
    )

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


def plot_distribution(
    model: ConformalBase,
    X: Table,
    *,
    strata: Any = None,
    shift_weight: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one row's predictive distribution function, from its 99 percentiles.

    Percentiles that need more training rows than there are, and so are infinite, are left out.

    Parameters
    ----------
    model : estimator
        Any fitted estimator of cdconf.
    X : table of shape (1, p)
        The row.
    strata, shift_weight : array-like of shape (1,), optional
        As in `predict_set`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    ValueError
        If `X` is not one row, or none of its percentiles is finite.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from cdconf import ConformalLasso
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plot_distribution(ConformalLasso().fit(X[1:], y[1:]), X[:1])
    """
    X = _one_row(model, X)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(At )?quantile=")
        (values,) = model.predict_quantile(X, _QUANTILES, strata=strata, shift_weight=shift_weight)
    finite = np.isfinite(values)
    if not finite.any():
        raise ValueError("No percentile of this row is finite, so there is nothing to draw.")
    ax = _axes(ax)
    ax.plot(values[finite], _QUANTILES[finite], color="black", label="distribution")
    ax.axvline(model.predict(X)[0], color="C0", linestyle=":", label="prediction")
    ax.set(xlabel="Response", ylabel="Probability of at most this response", ylim=(0, 1))
    ax.legend()
    return ax


def plot_stream(
    intervals: ArrayLike,
    y: ArrayLike,
    *,
    time: Any = None,
    lead: ArrayLike | None = None,
    confidence_level: float = 0.9,
    axes: "Sequence[Axes] | None" = None,
) -> "tuple[Axes, Axes]":
    """Draw intervals and responses over time, and the running coverage beneath.

    Each row is a bar, so a panel is clearest one series at a time. An open end runs to the edge.

    Parameters
    ----------
    intervals : array-like of shape (m, 2)
        What `predict_interval` gave for each row, at one level.
    y : array-like of shape (m,)
        The observed responses.
    time : array-like of shape (m,), optional
        Dates, numbers, or text that reads as dates, in any order; by default the rows' positions.
    lead : array-like of shape (m,), optional
        How many periods ahead each interval was given. Bars then have a colour for each lead, and
        so has the running coverage.
    confidence_level : float, default=0.9
        The intervals' level, which is marked.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    tuple of matplotlib.axes.Axes
        Those of the intervals, and of the coverage.

    Raises
    ------
    ValueError
        If there is not one interval, one finite response, one time and one lead for each row.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> days = ["2024-03-01", "2024-03-02", "2024-03-04"]
    >>> top, bottom = plot_stream([[1, 4], [2, 5], [2, 6]], [3, 6, 4], time=days)
    """
    level = float(check_level(confidence_level))
    observed = check_responses("y", y, np.size(y) or 1)
    check_magnitude("y", observed)
    m = len(observed)
    ends = check_intervals(intervals, (m, 2), "at one level")[:, :, 0]
    times = np.arange(m) if time is None else read_times(time, m)
    leads = np.zeros(m) if lead is None else check_responses("lead", lead, m)
    check_magnitude("lead", leads)
    order = np.argsort(times, kind="stable")
    times, observed, ends, leads = times[order], observed[order], ends[order], leads[order]
    covered = (ends[:, 0] <= observed) & (observed <= ends[:, 1])

    top, bottom = _two_axes(axes)
    bars = np.clip(ends, *_padded_range(np.append(ends, observed), 0.05))
    if lead is None:
        top.vlines(times, bars[:, 0], bars[:, 1], color="C0", alpha=0.4, label="interval")
        _draw_coverage(bottom, times, covered)
    else:
        _draw_leads(top, bottom, times, bars, covered, leads)
    top.plot(times[covered], observed[covered], ".", color="black", markersize=3, label="covered")
    top.plot(times[~covered], observed[~covered], "x", color="C3", markersize=5, label="missed")
    top.set(ylabel="Response")
    bottom.axhline(level, color="C3", linestyle=":", label="level")
    bottom.set(xlabel="Row" if time is None else "Time", ylabel="Coverage")
    for ax in (top, bottom):
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderpad=0)
    return top, bottom


def _as_sets(intervals: ArrayLike) -> PredictionSets:
    """A row of NaN is empty, and so is one whose ends have crossed, as a few quantiles do."""
    allowed = "what predict_set returns for one level, or intervals of shape (m, 2)"
    if isinstance(intervals, list) and any(isinstance(each, PredictionSets) for each in intervals):
        raise refusal("sets", allowed, intervals)
    if (ends := as_floats("sets", intervals)).shape[1:] != (2,) or len(ends) == 0:
        raise ValueError(f"sets must be {allowed}; got shape {ends.shape}.")
    if len(halves := np.flatnonzero(np.isnan(ends).sum(axis=1) == 1)):
        raise ValueError(f"Row {halves[0]} of sets has one end NaN. Give an open end as infinity.")
    if 2 * np.count_nonzero(ends[:, 0] > ends[:, 1]) > len(ends):
        raise ValueError("sets must have each lower end first.")
    is_filled = ends[:, 0] <= ends[:, 1]
    return PredictionSets(is_filled.astype(np.intp), ends[is_filled])


def _running_coverage(times: Any, covered: Any) -> tuple[Indices, Indices]:
    """Where each time's rows stop, and the responses covered before each row."""
    return np.flatnonzero(np.append(times[1:] != times[:-1], True)) + 1, np.append(
        0, covered.cumsum()
    )


def _draw_coverage(ax: "Axes", times: Any, covered: Any) -> None:
    stops, hits = _running_coverage(times, covered)
    ax.plot(times[stops - 1], hits[stops] / stops, color="black", label="so far")
    recent = max(int(_RECENT_SHARE * len(times)), _FEWEST_RECENT)
    if len(stops := stops[stops >= recent]):
        shares = (hits[stops] - hits[stops - recent]) / recent
        ax.plot(times[stops - 1], shares, color="C0", linewidth=1, label=f"last {recent} rows")


def _draw_leads(
    top: "Axes", bottom: "Axes", times: Any, bars: Floats, covered: Any, leads: Floats
) -> None:
    """The longest lead is the palest, and lies behind. The legend names three."""
    from matplotlib import colormaps

    distinct = np.unique(leads)
    named = distinct[[0, len(distinct) // 2, -1]]
    for shade, lead in zip(np.linspace(0.3, 0.95, len(distinct)), distinct[::-1], strict=True):
        own, colour = leads == lead, colormaps["Blues"](shade)
        label = f"lead {lead:g}" if lead in named else None
        top.vlines(times[own], bars[own, 0], bars[own, 1], color=colour, label=label or "_")
        stops, hits = _running_coverage(times[own], covered[own])
        bottom.plot(times[own][stops - 1], hits[stops] / stops, color=colour, label=label)


def _two_axes(axes: "Sequence[Axes] | None") -> "Sequence[Axes]":
    if axes is not None:
        if np.shape(np.asarray(axes)) != (2,):
            raise refusal("axes", "a pair of matplotlib's axes", axes)
        return axes
    require_matplotlib()
    from matplotlib import pyplot

    options: dict[str, Any] = {"figsize": (9, 5), "layout": "constrained"}
    return list(pyplot.subplots(2, sharex=True, height_ratios=[3, 1], **options)[1])


def _one_row(model: object, X: Table) -> Table:
    if not isinstance(model, ConformalBase):
        raise refusal("model", "a fitted estimator of cdconf", model)
    X = as_table(X)
    if count_rows(X) != 1:
        raise ValueError(f"X must be a table of one row, such as X[:1]; got shape {X.shape}.")
    return X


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
