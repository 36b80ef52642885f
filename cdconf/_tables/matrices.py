"""X as a matrix of numbers, for the models that cdconf fits itself."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array

from cdconf._tables.columns import check_labels, check_width, is_text, labels_of, record_columns
from cdconf._tables.dates import are_counts, check_units, date_dtypes, find_dates, refuse_dates
from cdconf._utils.checks import check_magnitude
from cdconf._utils.types import Floats, Table

# float32 is widened a chunk at a time. NaN and infinity are left to `check_magnitude`.
_OPTIONS = {"dtype": [np.float64, np.float32], "ensure_all_finite": False, "input_name": "X"}


def training_matrix(estimator: Any, X: Table) -> Table:
    """Return an array, or a CSC or CSR matrix, and record its columns. Values are not checked."""
    X = _unboxed(X)
    estimator._dates_in_X = date_dtypes(X)
    labels, X = labels_of(X), _as_numbers(estimator, X, ["csc", "csr"])
    record_columns(estimator, labels, X.shape)
    estimator._other_labels = None if is_text(labels) else labels  # no `feature_names_in_`
    return X


def matching_matrix(estimator: Any, X: Table) -> Table:
    """Return test rows as a finite array or CSR matrix, with the training rows' columns."""
    check_labels(estimator, estimator._other_labels, X)
    X = _unboxed(X)
    check_units("X", X, estimator._dates_in_X)
    X = _as_numbers(estimator, X, ["csr"])
    check_width(estimator, X.shape)
    check_magnitude("X", X.data if sparse.issparse(X) else X)
    return X


def dense(chunk: Table) -> Floats:
    return np.ascontiguousarray(chunk.toarray() if sparse.issparse(chunk) else chunk, np.float64)


def _unboxed(X: Table) -> Table:
    return np.asarray(X) if isinstance(X, list | tuple) else X


def _converts(dated: Table) -> bool:
    try:
        array = np.asarray(dated)
    except (TypeError, ValueError):
        return False
    return are_counts(array) or (array.dtype.kind in "fiu" and not np.isnan(array).any())


def _as_numbers(estimator: Any, X: Table, sparse_formats: list[str]) -> Table:
    if type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype == np.float64:
        return X  # `check_array` costs more than a row's sweep
    if find_dates("X", X) is not None and not _converts(X):
        refuse_dates("X", X)
    return check_array(X, accept_sparse=sparse_formats, estimator=estimator, **_OPTIONS)
