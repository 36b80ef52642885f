"""X as a matrix of numbers, for the models that cdconf fits itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array

from cdconf._tables.arrow import with_takeable_columns
from cdconf._tables.columns import (
    NAMES_SHOWN,
    check_labels,
    check_width,
    is_text,
    labels_of,
    record_columns,
)
from cdconf._tables.dates import are_counts, check_units, date_dtypes, find_dates, refuse_dates
from cdconf._tables.frames import columns_of, dtypes_of, is_missing, library_of, values_of
from cdconf._utils.checks import check_magnitude
from cdconf._utils.memory import check_memory_to_fit
from cdconf._utils.types import Floats, Table

# float32 is widened a chunk at a time. NaN and infinity are left to `check_magnitude`.
_OPTIONS = {"dtype": [np.float64, np.float32], "ensure_all_finite": False, "input_name": "X"}


def training_matrix(estimator: Any, X: Table) -> Table:
    """Return a finite array, or CSC or CSR matrix, and record its columns."""
    check_memory_to_fit(X)
    X = _unboxed(X)
    estimator._dates_in_X = list(date_dtypes(X).items())
    labels, X = labels_of(X), _as_numbers(estimator, X, ["csc", "csr"])
    record_columns(estimator, labels, X.shape)
    estimator._other_labels = None if is_text(labels) else labels  # no `feature_names_in_`
    return X


def matching_matrix(estimator: Any, X: Table) -> Table:
    """Return test rows as a finite array or CSR matrix, with the training rows' columns."""
    check_labels(estimator, estimator._other_labels, X)
    X = _unboxed(X)
    check_units("X", X, _dates_in_fit(estimator._dates_in_X, X))
    X = _as_numbers(estimator, X, ["csr"])
    check_width(estimator, X.shape)
    return X


def dense(chunk: Table) -> Floats:
    return np.ascontiguousarray(chunk.toarray() if sparse.issparse(chunk) else chunk, np.float64)


def _unboxed(X: Table) -> Table:
    if isinstance(X, list | tuple):
        return np.asarray(X)
    return X if type(X) is np.ndarray or library_of(X) != "pyarrow" else with_takeable_columns(X)


def _converts(dated: Table) -> bool:
    try:
        array = np.asarray(dated)
    except (TypeError, ValueError):
        return False
    return are_counts(array) or (array.dtype.kind in "fiu" and not np.isnan(array).any())


def _dates_in_fit(record: Any, X: Table) -> dict[int, str] | None:
    """Format 1 has no record. Format 2 has a dict, which overlooks dates in Arrow's codes."""
    if not isinstance(record, dict):
        return None if record is None else dict(record)
    return {p: text for p, text in date_dtypes(X).items() if "<" in str(dtypes_of(X)[p])} | record


def _as_numbers(estimator: Any, X: Table, sparse_formats: list[str]) -> Table:
    matrix = X
    # `check_array` costs more than a row's sweep.
    if not (type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype == np.float64):
        if find_dates("X", X) is not None and not _converts(X):
            refuse_dates("X", X)
        try:
            matrix = check_array(X, accept_sparse=sparse_formats, estimator=estimator, **_OPTIONS)
        except (TypeError, ValueError):
            _refuse_cells(X, _is_word, "text or categories")
            _refuse_cells(X, is_missing, "NaN or other gaps")
            raise
    try:
        check_magnitude("X", matrix.data if sparse.issparse(matrix) else matrix)
    except ValueError:
        if len(places := _places_of_nan(matrix)):
            raise _refusal(X, places, "NaN") from None
        raise
    return matrix


def _places_of_nan(matrix: Table) -> Any:
    if not sparse.issparse(matrix):
        return np.flatnonzero(np.isnan(matrix.min(axis=0)))
    entries = matrix.tocoo()
    return np.unique(entries.col[np.isnan(entries.data)])


def _is_word(cell: object) -> bool:
    """Or any other label that is no number, such as one of `pandas.cut`'s intervals."""
    if not isinstance(cell, str | bytes):
        return type(cell).__name__ == "Interval"
    try:
        float(cell)
    except ValueError:
        return True
    return False


def _refuse_cells(X: Table, is_bad: Callable[[object], bool], fault: str) -> None:
    if len(getattr(X, "shape", ())) != 2 or not (library_of(X) or isinstance(X, np.ndarray)):
        return
    columns = map(values_of, columns_of(X) if library_of(X) else np.asarray(X).T)
    places = [
        place
        for place, cells in enumerate(columns)
        if cells.dtype.kind in "OSTU" and any(map(is_bad, cells))
    ]
    if places:
        raise _refusal(X, places, fault)


def _refusal(X: Table, places: Any, fault: str) -> ValueError:
    labels = labels_of(X) or range(X.shape[1])
    shown, more = (
        ", ".join(repr(labels[p]) for p in places[:NAMES_SHOWN]),
        len(places) - NAMES_SHOWN,
    )
    return ValueError(
        f"X contains {fault}, in column{'s' * (len(places) > 1)} {shown}"
        f"{f' and {more} more' * (more > 0)}. This model takes only finite numbers; "
        "ConformalTabular takes text, categories and gaps as they are."
    )
