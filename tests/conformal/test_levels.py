from fractions import Fraction

import numpy as np
import pytest
from helpers import ESTIMATORS, regression

from cdconf import ConformalLasso
from cdconf._conformal.levels import check_level


@pytest.mark.parametrize(
    ("n", "level", "rank"), [(9, 0.9, 9), (19, 0.9, 18), (74, 0.68, 51), (74, np.float32(0.68), 51)]
)
def test_the_rank_comes_from_the_decimal_value(n, level, rank):
    """A null model without an intercept predicts 0, so the scores are 1 to n."""
    model = ConformalLasso(1.0, fit_intercept=False).fit(np.zeros((n, 1)), np.arange(1, n + 1))
    np.testing.assert_allclose(model.predict_interval([[0]], level), [[-rank, rank]], atol=1e-5)


@pytest.mark.parametrize(
    "quantiles",
    [
        np.arange(0.05, 1, 0.05),
        np.arange(0.05, 1, 0.05, dtype=np.float32),
        np.cumsum([0.05] * 19).tolist(),
        1 - np.linspace(0.95, 0.05, 19),
    ],
)
def test_a_level_within_rounding_of_a_short_decimal_is_that_decimal(quantiles):
    X, y, X_new = regression(n=19)
    model = ConformalLasso().fit(X, y)
    expected = model.predict_quantile(X_new, np.arange(1, 20) / 20)
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(model.predict_quantile(X_new, quantiles), expected)


@pytest.mark.parametrize("level", [0.9 + 1e-13, 1e-20, 1 - 1e-16, Fraction(1, 3)])
def test_other_levels_are_taken_as_they_print(level):
    assert check_level(level) == Fraction(str(level))


@ESTIMATORS
def test_nine_rows_are_enough_at_the_default_level(make):
    X, y, X_new = regression(n=9)
    assert np.isfinite(make().fit(X, y).predict_interval(X_new)).all()


@ESTIMATORS
def test_too_few_rows_give_the_whole_line(make):
    X, y, X_new = regression(n=8, p=2)
    model = make(tails="clip").fit(X, y)
    with pytest.warns(UserWarning, match="0.9 needs at least 9 training rows") as caught:
        intervals = model.predict_interval(X_new, [0.9, 0.5])
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_array_equal(intervals[:, :, 0], [[-np.inf, np.inf]] * 3)
    np.testing.assert_array_equal(intervals[:, :, 1], model.predict_interval(X_new, 0.5))


@ESTIMATORS
@pytest.mark.parametrize("level", [0, 1, 90, -0.1, np.nan, None, "0.9", True, [0.9, 1], [[0.9]]])
def test_bad_levels(make, level):
    X, y, X_new = regression()
    model = make().fit(X, y)
    for call in (lambda: model.predict_set(X_new, level), lambda: model.coverage_bound(level)):
        with pytest.raises(ValueError, match=r"confidence_level must be .* between 0 and 1"):
            call()


@pytest.mark.parametrize("levels", [[], [0.5] * 1001, iter([0.5])])
def test_the_number_of_levels_is_limited(levels):
    X, y, X_new = regression()
    with pytest.raises(ValueError, match="1 to 1,000 levels"):
        ConformalLasso().fit(X, y).predict_interval(X_new, levels)


@pytest.mark.parametrize(
    ("level", "shape"),
    [(np.array(0.9), (3, 2)), ([0.9], (3, 2, 1)), (np.linspace(0.01, 0.9, 1000), (3, 2, 1000))],
)
def test_shapes(level, shape):
    X, y, X_new = regression()
    assert ConformalLasso().fit(X, y).predict_interval(X_new, level).shape == shape
