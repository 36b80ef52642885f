"""Grids, and how responses are rounded to them."""

import numpy as np
import oracle
import pytest
from helpers import assert_same_sets, refitter_of, regression

from cdconf import ConformalLasso, Grid


def plan_of(y, **options):
    return ConformalLasso(**options).fit(np.zeros((len(y), 1)), y)._procedure.refitter.plans[0]


def test_an_integer_gives_midpoints_of_equal_cells():
    model = ConformalLasso(grid=4).fit(np.zeros((3, 1)), [2, 10, 5])
    np.testing.assert_allclose(model.grid_, [3, 5, 7, 9])


def test_a_constant_response_gives_one_cell():
    np.testing.assert_array_equal(plan_of([3.0] * 5, grid=50).points, [3.0])


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 1e-8, 7e8])
def test_a_response_on_an_edge_goes_down_in_any_unit(unit):
    plan = plan_of(unit * np.arange(11), grid=5)
    np.testing.assert_allclose(plan.y_fitted / unit, [1, 1, 1, 3, 3, 5, 5, 7, 7, 9, 9])


def test_edges_set_the_rounding_rule():
    plan = plan_of([-5, 0.1, 0.2, 3.9, 4.1], grid=Grid([0, 1, 4], edges=[0.1, 4]))
    np.testing.assert_array_equal(plan.y_fitted, [0, 0, 1, 1, 4])


def test_random_rounding_is_unbiased_between_neighbours():
    y = np.repeat([-1, 0, 0.25, 1, 3.1, 9], 4000)
    plan = plan_of(y, grid=[0, 1, 4], rounding="random", random_state=0)
    rounded = plan.y_fitted.reshape(6, -1)
    assert [sorted(set(row)) for row in rounded] == [[0], [0], [0, 1], [1], [1, 4], [4]]
    np.testing.assert_allclose(rounded.mean(axis=1), [0, 0, 0.25, 1, 3.1, 4], atol=0.07)


def test_random_rounding_moves_every_edge_by_one_uniform():
    plans = [plan_of([0, 1], grid=[0, 1, 4], rounding="random", random_state=s) for s in range(200)]
    shares = np.array([(plan.upper[:-1] - [0, 1]) / [1, 3] for plan in plans])
    np.testing.assert_allclose(shares[:, 0], shares[:, 1])
    np.testing.assert_allclose(np.sort(shares[:, 0]), np.linspace(0, 1, 200), atol=0.12)


def test_random_rounding_gives_the_definitions_sets():
    """With responses on the grid, only the test row's draw matters: it sets the edges."""
    X, y, X_new = regression()
    y, points = np.round(y), np.arange(-5.0, 10)
    model = ConformalLasso(0.1, grid=points, rounding="random", random_state=1).fit(X, y)
    grid = Grid(points, refitter_of(model).plans[0].upper[:-1])
    expected = [oracle.prediction_set(X, y, x, 0.8, alpha=0.1, grid=grid) for x in X_new]
    assert_same_sets(model.predict_set(X_new, 0.8), expected, atol=1e-6)


def test_random_rounding_is_drawn_in_fit_from_the_seed():
    X, y, X_new = regression()
    models = [ConformalLasso(grid=6, rounding="random", random_state=s) for s in (0, 0, 1, None)]
    first, same, other, unseeded = (model.fit(X, y).predict_interval(X_new) for model in models)
    np.testing.assert_array_equal(first, same)
    np.testing.assert_array_equal(unseeded, models[-1].predict_interval(X_new))
    assert not np.allclose(first, other)


def test_a_grid_is_a_value():
    points = np.array([0.0, 1.0, 4.0])
    grid = Grid(points, [0.5, 2], fixed=True)
    points[0] = grid.points[1] = grid.edges[0] = -9
    assert grid == Grid([0, 1, 4], [0.5, 2], fixed=True) != Grid([0, 1, 4], [0.5, 2])
    assert len({grid, Grid([0, 1, 4], [0.5, 2], fixed=True)}) == 1
    assert repr(grid) == "Grid([0., 1., 4.], edges=[0.5, 2. ], fixed=True)"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": [1]}, "grid points must be a flat sequence of 2 to"),
        ({"points": 5}, "grid points"),
        ({"points": [0, 2, 1]}, "strictly increasing"),
        ({"points": [0, 0]}, "strictly increasing"),
        ({"points": [[0, 1], [2, 3]]}, "flat sequence"),
        ({"points": [0, np.nan]}, "grid points contains NaN"),
        ({"points": [0, np.inf]}, "grid points contains infinity"),
        ({"points": ["a", "b"]}, "grid points must be an array of real numbers"),
        ({"points": range(10**12)}, "1,000,000"),
        ({"points": [0, 1, 2], "edges": [0.5]}, "grid edges must be 2 values"),
        ({"points": [0, 1, 2], "edges": [1.2, 1.5]}, "between each two"),
        ({"points": [0, 1], "fixed": "yes"}, "fixed must be True or False"),
    ],
)
def test_bad_grids(arguments, message):
    with pytest.raises(ValueError, match=message):
        Grid(**arguments)
