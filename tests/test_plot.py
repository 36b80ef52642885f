import numpy as np
import pandas as pd
import pytest
from helpers import ESTIMATORS, lasso, regression
from matplotlib.figure import Figure

from cdconf import PredictionSets
from cdconf.plot import plot_distribution, plot_pvalues, plot_sets, plot_stream

X, y, X_new = regression()


def labelled(ax):
    ax.figure.draw_without_rendering()
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_sets_show_gaps_unbounded_ends_and_misses():
    bounds = np.array([[0, 1], [3, 5], [-np.inf, 2], [-np.inf, np.inf]])
    sets = PredictionSets(np.array([2, 0, 1, 1]), bounds)
    ax = plot_sets(sets, [2, 10, 1, 4], ax=Figure().subplots())
    bars = [[*bar[:, 0], *bar[:, 1]] for bar in ax.collections[0].get_segments()]
    assert bars == [[1, 1, 0, 1], [1, 1, 3, 5], [0, 0, -0.5, 2], [2, 2, -0.5, 10.5]]
    arrows = {line.get_marker(): line.get_xdata().tolist() for line in ax.lines[:2]}
    assert arrows == {"v": [0, 2], "^": [2]}
    points = labelled(ax)
    assert points["covered"].tolist() == [[0, 1], [2, 4]]
    assert points["missed"].tolist() == [[1, 2]]
    assert points["empty set"].tolist() == [[3, 10]]


def test_only_empty_sets():
    sets = PredictionSets(np.zeros(1, dtype=np.intp), np.empty((0, 2)))
    assert labelled(plot_sets(sets, [0], ax=Figure().subplots()))["empty set"].tolist() == [[0, 0]]


@ESTIMATORS
def test_p_values_cross_the_line_where_the_set_ends(make):
    model = make().fit(X, y)
    lines = labelled(plot_pvalues(model, X_new[:1], 0.8, ax=Figure().subplots()))
    values, p_values = lines["p-value"].T
    above = values[p_values > 0.2]
    interval = model.predict_interval(X_new[:1], 0.8)[0]
    np.testing.assert_allclose(above[[0, -1]], interval, atol=values[1] - values[0])
    np.testing.assert_array_equal(lines["grid"][:, 0], model.grid_)


def test_the_exact_method_has_no_grid():
    ax = plot_pvalues(lasso(method="exact").fit(X, y), X_new[:1], ax=Figure().subplots())
    assert list(labelled(ax)) == ["p-value", "1 - 0.9"]


@ESTIMATORS
def test_the_distribution_is_the_finite_quantiles(make):
    model = make().fit(X, y)
    values, shares = labelled(plot_distribution(model, X_new[:1], ax=Figure().subplots()))[
        "distribution"
    ].T
    assert (shares[0], shares[-1]) == (0.04, 0.96)  # 30 rows reach 30 / 31
    np.testing.assert_allclose(values, model.predict_quantile(X_new[:1], shares)[0])


def test_plots_take_strata_and_weights():
    model = lasso().fit(X, y, strata=[("a", 1), ("b", 2)] * 15, shift_weight=np.ones(30))
    row = {"strata": [("b", 2)], "shift_weight": [1]}
    ax = plot_pvalues(model, X_new[:1], side="upper", **row, ax=Figure().subplots())
    assert labelled(ax)["p-value"][[0, -1], 1].tolist() == [1, 1 / 16]
    ax = plot_distribution(model, X_new[:1], **row, ax=Figure().subplots())
    assert labelled(ax)["distribution"][-1, 1] == 0.93
    with pytest.raises(ValueError, match="nothing to draw"):
        plot_distribution(model, X_new[:1], strata=["new"], shift_weight=[1])


def test_bad_arguments():
    model = lasso().fit(X, y)
    with pytest.raises(ValueError, match="sets must be what predict_set returns"):
        plot_sets(model.predict_set(X_new, [0.5, 0.9]), y[:3])
    with pytest.raises(ValueError, match="one row"):
        plot_pvalues(model, X_new)


DAYS = ["2024-03-04", "2024-03-01", "2024-03-02", "2024-03-02"]


@pytest.mark.parametrize("time", [DAYS, pd.Series(DAYS), pd.to_datetime(DAYS), [4, 1, 2, 2]])
def test_a_stream_is_drawn_in_order_of_time(time):
    intervals, axes = [[0, 10], [1, 3], [-np.inf, 4], [2, 5]], Figure().subplots(2)
    top, bottom = plot_stream(intervals, [7, 2, 6, 5], time=time, confidence_level=0.8, axes=axes)
    points, lines = labelled(top), labelled(bottom)
    start = points["covered"][0, 0]
    assert (points["covered"] - [start, 0]).tolist() == [[0, 2], [1, 5], [3, 7]]
    assert (points["missed"] - [start, 0]).tolist() == [[1, 6]]
    bars = [bar[:, 1].tolist() for bar in top.collections[0].get_segments()]
    assert bars == [[1, 3], [-0.5, 4], [2, 5], [0, 10]]
    np.testing.assert_allclose(lines["so far"] - [start, 0], [[0, 1], [1, 2 / 3], [3, 3 / 4]])
    assert lines["level"][0, 1] == 0.8


def test_each_lead_has_its_own_running_coverage():
    intervals, axes = [[0, 1], [0, 9], [0, 1], [0, 9]], Figure().subplots(2)
    _, bottom = plot_stream(
        intervals, [5, 5, 1, 1], time=[7, 7, 8, 8], lead=[1, 2, 1, 2], axes=axes
    )
    lines = labelled(bottom)
    assert lines["lead 1"].tolist() == [[7, 0], [8, 0.5]]
    assert lines["lead 2"].tolist() == [[7, 1], [8, 1]]


def test_recent_coverage_is_over_the_last_rows():
    responses = 2.0 * (np.arange(100) < 10)
    _, bottom = plot_stream([[0, 1]] * 100, responses, axes=Figure().subplots(2))
    recent = labelled(bottom)["last 50 rows"]
    assert recent[[0, 5, 10, -1]].tolist() == [[49, 0.8], [54, 0.9], [59, 1], [99, 1]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"intervals": np.ones((2, 2, 3))}, r"shape \(2, 2\).*at one level"),
        ({"y": [1, np.nan]}, "y contains NaN"),
        ({"lead": [1]}, "lead must have one value for each of the 2 rows"),
        ({"time": [1]}, "time must have one value for each of the 2 rows"),
        ({"time": ["2024-03-01", None]}, "The time is missing"),
        ({"axes": Figure().subplots()}, "axes must be a pair"),
    ],
)
def test_a_stream_plot_refuses(change, message):
    with pytest.raises(ValueError, match=message):
        plot_stream(**{"intervals": [[0, 1], [0, 1]], "y": [1, 2]} | change)


@pytest.mark.parametrize("n", [5, 5000])
def test_plain_intervals_are_drawn_as_sets(n):
    y = np.arange(float(n))
    intervals = np.column_stack([y - 1, y + 1])
    intervals[1], intervals[2] = np.nan, (7, np.inf)
    marks = {line.get_label(): len(line.get_xdata()) for line in plot_sets(intervals, y).lines}
    assert (marks["covered"], marks["missed"], marks["empty set"]) == (n - 2, 1, 1)
    with pytest.raises(ValueError, match=r"shape \(m, 2\)"):
        plot_sets(intervals.T, y)
