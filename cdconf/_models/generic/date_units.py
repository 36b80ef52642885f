"""Dates go to the estimator, which may read one as a count of its unit, or by its zone's clock."""

import numpy as np
from scipy import sparse

from cdconf._tables.containers.frames import (
    Column,
    cast,
    columns_of,
    decoded,
    dtype_of,
    dtypes_of,
    frame_like,
    values_of,
    wrapped,
)
from cdconf._tables.containers.joining import match_dtypes
from cdconf._tables.containers.time_units import CONVERT, column_name, is_temporal, unit_of
from cdconf._utils.types import Table


def in_training_units(rows: Table, training: Table) -> Table:
    """Give dates and durations their training dtype. A coarser unit drops what it cannot hold."""
    converted = {}
    for place, (own, wanted) in enumerate(zip(dtypes_of(rows), dtypes_of(training), strict=True)):
        has_dates = is_temporal(own) or is_temporal(wanted)
        if not has_dates or str(decoded(own)) == str(decoded(wanted)):
            continue
        change = f"{column_name('X', rows, place)} has the dtype {own}, and had {wanted} in fit."
        if not (is_temporal(own) and is_temporal(wanted)):
            if _is_numeric(rows, place) or _is_numeric(training, place):
                raise ValueError(f"{change} The estimator does not read the two alike. {CONVERT}")
            continue
        if unit_of(own)[1:] != unit_of(wanted)[1:]:
            raise ValueError(
                f"{change} Give it the same kind of value: durations, dates with a time zone, or "
                "dates without one."
            )
        try:
            converted[place] = _converted(columns_of(rows)[place], decoded(wanted))
        except Exception as error:  # each library has classes of its own
            raise ValueError(f"{change} That cannot hold its values. {CONVERT}") from error
    if not converted:
        return rows
    columns = [converted.get(place, column) for place, column in enumerate(columns_of(rows))]
    return match_dtypes(frame_like(rows, columns), training)


def _converted(column: Column, dtype: object) -> Column:
    """Some libraries overflow in silence, which the way back shows."""
    plain = cast(column, decoded(dtype_of(column)))
    converted = cast(plain, dtype)
    before, after = (
        each if isinstance(each, np.ndarray) else wrapped(each).to_numpy()
        for each in (plain, cast(converted, dtype_of(plain)))
    )
    if before.dtype.kind in "mM":
        is_kept = np.abs(before - after) < np.timedelta64(1, "D")
        if not np.all(is_kept | np.isnat(before)):
            raise OverflowError("A value is out of range.")
    return converted


def _is_numeric(table: Table, place: int) -> bool:
    column = columns_of(table)[place]
    return (column if sparse.issparse(column) else values_of(column)).dtype.kind in "biuf"
