"""Test rows in the training frame's library and dtypes.

One rule holds for every library. A column takes its training dtype if that changes no value.
Otherwise all n + 1 rows get a wider dtype of the same kind, since pipelines select by kind.
"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from cdconf._tables.containers.frames import (
    Column,
    boxed,
    cast,
    columns_of,
    decoded,
    dtype_of,
    dtypes_of,
    frame_like,
    in_utc,
    is_missing,
    is_number,
    is_pandas_category,
    library_of,
    new_column,
    values_of,
    wrapped,
)
from cdconf._tables.containers.time_units import column_name, is_temporal, unit_of
from cdconf._utils.types import Table


def moved(column: Column, like: Column) -> Column:
    """Return it in the library of `like`. Dates keep their unit and zone."""
    has_dates = is_temporal(dtype_of(column)) and is_temporal(dtype_of(like))
    if isinstance(column, np.ndarray) or not has_dates:
        return new_column(values_of(column), like)
    source = wrapped(cast(column, decoded(dtype_of(column))))
    dates = wrapped(new_column(source.to_numpy(), like))  # in UTC
    if (zone := getattr(source.dtype, "time_zone", None)) is not None:
        dates = in_utc(dates).dt.convert_time_zone(zone)
    return dates.to_native()


def match_dtypes(rows: Table, training: Table) -> Table:
    if dtypes_of(rows) == dtypes_of(training) or library_of(training) is None:
        return rows
    return frame_like(training, list(map(_matched, columns_of(rows), columns_of(training))))


def _matched(column: Column, like: Column) -> Column:
    wanted = dtype_of(like)
    if wanted == dtype_of(column):
        return column
    values = values_of(column)
    is_boxed = str(dtype_of(column)) == "object"
    are_floats = wrapped(column).dtype.is_float() and wrapped(like).dtype.is_float()
    if is_boxed or (not are_floats and all(map(is_missing, values))):  # gaps fit any dtype
        column = new_column(boxed([np.nan if is_missing(v) else v for v in values]), like)
    own = dtype_of(column)
    if is_temporal(own) and unit_of(own) != unit_of(wanted) and not is_pandas_category(wanted):
        return column  # whether the unit matters depends on the estimator
    with suppress(Exception), np.errstate(all="ignore"):  # each library has errors of its own
        if _are_equal(values, values_of(candidate := cast(column, wanted))):
            return candidate
    return column.infer_objects() if hasattr(column, "infer_objects") else column


def _are_equal(first: NDArray[Any], second: NDArray[Any]) -> bool:
    return all(
        is_missing(a) == is_missing(b) and (is_missing(a) or a == b)
        for a, b in zip(first.tolist(), second.tolist(), strict=True)
    )


def join_frames(training: Table, row: Table) -> Table:
    """Return the n + 1 rows."""
    if len(training.shape) == 1:
        return join_frames(training.to_frame("x"), row.to_frame("x"))["x"].rename(training.name)
    row = match_dtypes(row, training)
    changed = _changed(training, row)
    if changed:
        old, new = columns_of(training), columns_of(row)
        for place in changed:
            old[place], new[place] = _widened(old[place], new[place], column_name("X", row, place))
        training, row = frame_like(training, old), frame_like(row, new)
    try:
        return stack_frames([training, row])
    except Exception as error:
        for place in _changed(training, row):
            raise ValueError(
                f"{column_name('X', row, place)} has the dtype {dtypes_of(row)[place]}, which "
                f"cannot be joined to {dtypes_of(training)[place]}, its dtype in fit."
            ) from error
        raise


def _changed(training: Table, row: Table) -> list[int]:
    pairs = zip(dtypes_of(training), dtypes_of(row), strict=True)
    return [place for place, (wanted, own) in enumerate(pairs) if wanted != own]


def _widened(old: Column, new: Column, name: str) -> tuple[Column, Column]:
    """The training column and the test row's. Where it knows no wider dtype, the library picks."""
    wanted, own = wrapped(old).dtype, wrapped(new).dtype
    if wanted == nw.Enum:
        raise ValueError(f"{name}: {values_of(new)[0]!r} is not among the ordered categories.")
    if is_pandas_category(dtype_of(old)):
        # Sorted, so that the codes do not show which row brought the new category.
        wider = type(old.dtype)(old.dtype.categories.union(values_of(new).tolist()))
        return old.astype(wider), cast(new, wider)
    if is_number(wanted):
        is_whole = own.is_integer() and not wanted.is_float() and nw.UInt64 not in (own, wanted)
        with suppress(Exception):
            numbers = wrapped(old).cast(nw.Int64 if is_whole else nw.Float64).to_native()
            return numbers, cast(new, dtype_of(numbers))
    return old, new


def stack_frames(frames: Sequence[Table]) -> Table:
    """Of one library, which widens any dtypes that differ."""
    library = library_of(frames[0])
    assert library is not None
    module = sys.modules[library]
    if library == "pandas":
        return module.concat(frames, ignore_index=True)
    if library == "polars":
        return module.concat(frames, how="vertical_relaxed")
    differ = any(each.schema != frames[0].schema for each in frames)  # widening needs unique names
    return module.concat_tables(frames, promote_options="permissive" if differ else "none")
