"""Dates go to the estimator, which may know them. But most read one as a count of its unit."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cdconf._tables.dates import CONVERT, column_name, is_temporal
from cdconf._tables.frames import cast, columns_of, decoded, dtypes_of, frame_like, values_of
from cdconf._tables.joining import match_dtypes
from cdconf._tables.rows import count_rows, take_rows
from cdconf._utils.types import Floats, Table

ROWS_TRIED = 32


def in_training_units(rows: Table, training: Table, predict: Callable[[Table], Floats]) -> Table:
    """Give dates their training dtype, and refuse them if that changes the predictions."""
    casts, message = {}, ""
    for place, (own, wanted) in enumerate(zip(dtypes_of(rows), dtypes_of(training), strict=True)):
        if decoded(wanted) == decoded(own) or not (is_temporal(own) or is_temporal(wanted)):
            continue
        message = (
            f"{column_name('X', rows, place)} has the dtype {own}, and had {wanted} in fit. The "
            f"estimator does not read the two alike. {CONVERT}"
        )
        if is_temporal(own) and is_temporal(wanted):
            casts[place] = decoded(wanted)
        elif _is_numeric(rows, place) or _is_numeric(training, place):
            raise ValueError(message)
    if not casts:
        return rows
    columns = columns_of(rows)
    try:
        for place, dtype in casts.items():
            columns[place] = cast(columns[place], dtype)
    except Exception as error:  # each library has classes of its own
        raise ValueError(message) from error
    converted = match_dtypes(frame_like(rows, columns), training)
    tried = np.arange(min(count_rows(rows), ROWS_TRIED))
    before, after = (predict(take_rows(table, tried)) for table in (rows, converted))
    if not np.allclose(before, after, rtol=1e-6, atol=0, equal_nan=True):
        raise ValueError(message)
    return converted


def _is_numeric(table: Table, place: int) -> bool:
    column = columns_of(table)[place]
    return (column if sparse.issparse(column) else values_of(column)).dtype.kind in "biuf"
