"""Data frames and sparse matrices."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import (
    ESTIMATORS,
    LastRowsMean,
    Spy,
    assert_same_sets,
    fits_made,
    regression,
    skip_unless_selectable,
    variant,
)
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from cdconf import ConformalLasso, ConformalRegressor

X, y, X_new = regression()
LIBRARIES = pytest.mark.parametrize("library", [pd, pl])


def frame(library, rows):
    return library.DataFrame(dict(zip("abcde", rows.T, strict=True)))


def mixed_frame(library):
    columns = {"size": np.arange(33, dtype=np.int32), "town": ["north", "south", "east"] * 11}
    table = library.DataFrame(columns | {"weight": np.r_[X, X_new][:, 0].astype(np.float32)})
    if library is pl:
        return table.with_columns(kind=pl.col("town").cast(pl.Categorical))
    return table.assign(kind=table["town"].astype("category")).set_axis(range(66, 0, -2))


@LIBRARIES
@pytest.mark.parametrize("model", [ConformalLasso(), ConformalRegressor(LastRowsMean())])
def test_frames_give_the_answers_of_arrays(library, model):
    expected = model.fit(X, y).predict_interval(X_new)
    model.fit(frame(library, X), library.Series(y))
    np.testing.assert_array_equal(model.predict_interval(frame(library, X_new)), expected)
    assert list(model.feature_names_in_) == list("abcde")


def test_column_names_last_until_the_next_fit():
    model = ConformalLasso().fit(frame(pd, X), y)
    with pytest.warns(UserWarning, match="X does not have valid feature names"):
        model.predict(X_new)
    assert not hasattr(model.fit(X, y), "feature_names_in_")


@LIBRARIES
@ESTIMATORS
def test_reordered_columns_are_named(library, make):
    model = make().fit(frame(library, X), y)
    with pytest.raises(ValueError, match=r"Expected \['b', 'd'\] where X has \['d', 'b'\]"):
        model.predict_interval(frame(library, X_new)[list("adcbe")])


@LIBRARIES
def test_the_estimator_gets_frames_with_their_dtypes(library):
    table = mixed_frame(library)
    model = ConformalRegressor(Spy(), grid=2, tails="open").fit(table[:30], y)
    fits = fits_made(lambda: model.predict_interval(table[30:]))
    assert len(fits) == 6
    for rows, _ in fits:
        assert type(rows) is type(table)
        assert (len(rows), list(rows.dtypes)) == (31, list(table.dtypes))


def test_text_columns_in_a_pipeline():
    encode = make_column_transformer((OneHotEncoder(), ["town", "kind"]), remainder="passthrough")
    model = ConformalRegressor(make_pipeline(encode, Ridge()), grid=4)
    tables = [mixed_frame(library) for library in (pd, pl)]
    skip_unless_selectable(tables[1])
    answers = [model.fit(table[:30], y).predict_interval(table[30:]) for table in tables]
    encoded = encode.fit_transform(tables[0])
    expected = (
        ConformalRegressor(Ridge(), grid=4).fit(encoded[:30], y).predict_interval(encoded[30:])
    )
    np.testing.assert_allclose(answers, [expected] * 2, atol=1e-6)


def test_a_category_that_training_lacks_is_kept():
    training = pd.DataFrame({"town": pd.Categorical(["north", "south"] * 15)})
    model = ConformalRegressor(Spy(), grid=1, tails="open").fit(training, y)
    ((rows, _),) = fits_made(lambda: model.predict_set(pd.DataFrame({"town": ["east"]})))
    assert list(rows["town"].cat.categories) == ["east", "north", "south"]
    assert (rows["town"] == "east").sum() == 1


@pytest.mark.parametrize("container", [list, pd.Series, pl.Series])
def test_a_column_of_documents(container):
    documents = ["good value", "poor value", "very good"] * 10
    model = ConformalRegressor(make_pipeline(CountVectorizer(), Ridge(0.01)), grid=[1, 4, 5])
    model.fit(container(documents), [4, 1, 5] * 10)
    intervals = model.predict_interval(container(documents[:2]))
    np.testing.assert_allclose(intervals, [[4, 4], [1, 1]], atol=0.01)


def sparse_regression():
    X, y, X_new = regression(n=40, p=300, m=4)
    rows = np.r_[X, X_new]
    rows[:, 2:] *= np.random.default_rng(0).random((44, 298)) < 0.1
    rows[:, 0] += 1e3
    return rows[:40], y, rows[40:]


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"standardize": False},
        {"alpha": 0.3, "l1_ratio": 0.5},
        {"alpha": 0.3, "method": "exact"},
    ],
)
def test_sparse_input_gives_the_dense_answer(layout, fit_intercept, options):
    X, y, X_new = sparse_regression()
    dense = ConformalLasso(fit_intercept=fit_intercept, **options).fit(X, y)
    model = ConformalLasso(fit_intercept=fit_intercept, **options).fit(layout(X), y)
    for solver in (model, variant(model, gram_limit=0)):
        assert_same_sets(solver.predict_set(layout(X_new)), dense.predict_set(X_new), 1e-6, 1e-6)
    np.testing.assert_allclose(model.predict(layout(X_new)), dense.predict(X_new), atol=1e-7)


def test_sparse_input_stays_sparse_for_an_estimator():
    X, y, X_new = sparse_regression()
    model = ConformalRegressor(Spy(), grid=2, tails="open").fit(sparse.csc_array(X), y)
    fits = fits_made(lambda: model.predict_set(sparse.csc_array(X_new)))
    assert [rows.format for rows, _ in fits] == ["csr"] * 8
    model = ConformalRegressor(LastRowsMean())
    np.testing.assert_array_equal(
        model.fit(sparse.csr_array(X), y).predict_interval(sparse.csr_array(X_new)),
        model.fit(X, y).predict_interval(X_new),
    )


@pytest.mark.parametrize("index", [-1, 10**6])
@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
def test_a_corrupt_sparse_matrix_is_refused(layout, index):
    corrupt = layout(X)
    corrupt.indices[3] = index
    with pytest.raises(ValueError, match="X is not a valid sparse matrix"):
        ConformalLasso().fit(corrupt, y)
    with pytest.raises(ValueError, match="X is not a valid sparse matrix"):
        ConformalLasso().fit(X, y).predict_interval(corrupt)


@pytest.mark.parametrize("density", [0.01, 0.04, 0.06, 0.09])
@pytest.mark.parametrize("options", [{}, {"alpha": 0.02, "standardize": False, "l1_ratio": 0.9}])
def test_sparse_columns_with_and_without_a_stored_gram_matrix(density, options):
    """The densities span the switch between the two, which a growing working set can cross."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(130, 1500)) * (rng.random((130, 1500)) < density)
    y = rows[:120, :60].sum(axis=1) + rng.normal(size=120)
    dense = ConformalLasso(grid=20, **options).fit(rows[:120], y)
    model = ConformalLasso(grid=20, **options).fit(sparse.csr_array(rows[:120]), y)
    sets = model.predict_set(sparse.csr_array(rows[120:]))
    assert_same_sets(sets, dense.predict_set(rows[120:]), atol=1e-7)
    assert_same_sets(list(sets)[::-1], model.predict_set(sparse.csr_array(rows[:119:-1])), atol=0)
