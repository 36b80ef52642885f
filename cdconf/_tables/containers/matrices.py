"""X as a matrix of numbers, for the models that cdconf fits itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array

from cdconf._tables.containers.floats import check_sizes, is_word
from cdconf._tables.containers.frames import (
    columns_of,
    is_missing,
    library_of,
    values_of,
)
from cdconf._tables.containers.intake import by_name
from cdconf._tables.containers.names import (
    check_names,
    check_width,
    expected_labels,
    labels_of,
    record_columns,
)
from cdconf._tables.containers.time_units import (
    DateColumns,
    are_counts,
    check_units,
    date_dtypes,
    find_dates,
    refuse_dates,
)
from cdconf._utils.checks import check_magnitude, listed, shown
from cdconf._utils.memory import check_memory_to_fit
from cdconf._utils.types import Floats, Table

# float32 is widened a chunk at a time. NaN and infinity are left to `check_magnitude`.
_OPTIONS = {"dtype": [np.float64, np.float32], "ensure_all_finite": False, "input_name": "X"}


def training_matrix(estimator: Any, X: Table) -> Table:
    """Return a finite array, or CSC or CSR matrix, and record its columns."""
    X = by_name(X)
    check_memory_to_fit(X)
    estimator._dates_in_X = DateColumns(list(date_dtypes(X).items()))
    labels, X = labels_of(X), _as_numbers(estimator, X, ["csc", "csr"])
    record_columns(estimator, labels, X.shape)
    return X


def matching_matrix(estimator: Any, X: Table) -> Table:
    """Return test rows as a finite array or CSR matrix, with the training rows' columns."""
    X = by_name(X, expected_labels(estimator))
    check_names(estimator, X)
    if estimator._dates_in_X is not None:
        check_units("X", X, estimator._dates_in_X.expected_of(X))
    X = _as_numbers(estimator, X, ["csr"])
    check_width(estimator, X.shape)
    return X


def dense(chunk: Table) -> Floats:
    return np.ascontiguousarray(chunk.toarray() if sparse.issparse(chunk) else chunk, np.float64)


def _converts(dated: Table) -> bool:
    try:
        array = np.asarray(dated)
    except (TypeError, ValueError):
        return False
    return are_counts(array) or (array.dtype.kind in "fiu" and not np.isnan(array).any())


def _as_numbers(estimator: Any, X: Table, sparse_formats: list[str]) -> Table:
    matrix = X
    # `check_array` costs more than a row's sweep.
    if not (type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype == np.float64):
        if find_dates("X", X) is not None and not _converts(X):
            refuse_dates("X", X)
        if library_of(X) == "polars" and len(X.shape) == 2:  # NumPy has no integers this long
            X = X.cast({each: float for each in set(X.dtypes) if str(each).endswith("Int128")})
        try:
            with np.errstate(invalid="ignore"):  # a signalling NaN is refused below
                matrix = check_array(X, sparse_formats, estimator=estimator, **_OPTIONS)
        except (TypeError, ValueError):
            _refuse_cells(X, is_word, "text or categories")
            _refuse_cells(X, is_missing, "NaN or other gaps")
            raise
    try:
        check_magnitude("X", matrix.data if sparse.issparse(matrix) else matrix)
    except ValueError:
        if len(places := _places_of_nan(matrix)):
            raise _refusal(X, places, "NaN") from None
        check_sizes("X", dense(abs(matrix).max(axis=1)).ravel())
        raise
    return matrix


def _places_of_nan(matrix: Table) -> Any:
    if not sparse.issparse(matrix):
        return np.flatnonzero(np.isnan(matrix.min(axis=0)))
    entries = matrix.tocoo()
    return np.unique(entries.col[np.isnan(entries.data)])


def _refuse_cells(X: Table, is_bad: Callable[[object], bool], fault: str) -> None:
    if len(getattr(X, "shape", ())) != 2 or sparse.issparse(X):
        return
    columns = list(map(values_of, columns_of(X) if library_of(X) else np.asarray(X).T))
    places = [
        place
        for place, cells in enumerate(columns)
        if cells.dtype.kind in "OSTU" and any(map(is_bad, cells))
    ]
    if places:
        row, cell = next(each for each in enumerate(columns[places[0]]) if is_bad(each[1]))
        raise _refusal(X, places, fault, f" Row {row} has {shown(cell)}.")


def _refusal(X: Table, places: Any, fault: str, example: str = "") -> ValueError:
    labels = labels_of(X) or range(X.shape[1])
    return ValueError(
        f"X contains {fault}, in column{'s' * (len(places) > 1)} "
        f"{listed([repr(labels[place]) for place in places])}. This model takes only finite "
        f"numbers; ConformalTabular takes text, categories and gaps as they are.{example}"
    )
