"""X as a matrix of numbers, for the models that cdconf fits itself."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from cdconf._utils.checks import check_magnitude
from cdconf._utils.columns import validate_rows
from cdconf._utils.types import Floats, Table

# float32 is widened a chunk at a time. NaN and infinity are left to `check_magnitude`.
_OPTIONS = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}


def training_matrix(estimator: Any, X: Table) -> Table:
    """Return an array, or a CSC or CSR matrix, and record its columns. Values are not checked."""
    if _is_plain(estimator, X):
        estimator.n_features_in_ = X.shape[1]
        return X
    return validate_data(estimator, X, accept_sparse=["csc", "csr"], **_OPTIONS)


def matching_matrix(estimator: Any, X: Table) -> Table:
    """Return test rows as a finite array or CSR matrix, with the training rows' columns."""
    if not (_is_plain(estimator, X) and X.shape[1] == estimator.n_features_in_):
        X = validate_rows(estimator, X, accept_sparse="csr", **_OPTIONS)
    check_magnitude("X", X.data if sparse.issparse(X) else X)
    return X


def dense(chunk: Table) -> Floats:
    return np.ascontiguousarray(chunk.toarray() if sparse.issparse(chunk) else chunk, np.float64)


def _is_plain(estimator: Any, X: Table) -> bool:
    """Whether `validate_data` would pass X as it is. It costs more than a row's sweep."""
    is_matrix = type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype == np.float64
    return is_matrix and not hasattr(estimator, "feature_names_in_")
