"""Arrow's columns, in a pyarrow table or behind a pandas one."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.containers.frames import (
    Column,
    cast,
    columns_of,
    dtype_of,
    dtypes_of,
    frame_like,
)
from cdconf._utils.types import Table


def with_takeable_columns(table: Table) -> Table:
    """pyarrow cannot take rows of views or of run-end codes, so those get a plain type."""
    if "pyarrow" not in sys.modules or all(_plain(each) == each for each in dtypes_of(table)):
        return table
    return frame_like(table, list(map(takeable, columns_of(table))))


def with_wide_codes(table: Table) -> Table:
    """Labels with narrow codes, such as int8, have no room for those of later rows."""
    if "pyarrow" not in sys.modules or all(_wide(each) == each for each in dtypes_of(table)):
        return table
    return frame_like(table, [cast(each, _wide(dtype_of(each))) for each in columns_of(table)])


def _wide(dtype: Any) -> Any:
    import pyarrow as pa

    if hasattr(dtype, "pyarrow_dtype"):
        return type(dtype)(_wide(dtype.pyarrow_dtype))
    if isinstance(dtype, pa.DictionaryType) and dtype.index_type.bit_width < 32:
        return pa.dictionary(pa.int32(), dtype.value_type, dtype.ordered)
    return dtype


def takeable(column: Column) -> Column:
    import pyarrow as pa
    import pyarrow.compute

    if (wanted := _plain(dtype_of(column))) == dtype_of(column):
        return column
    if hasattr(wanted, "pyarrow_dtype"):
        return type(column)(takeable(chunks_of(column)), dtype=wanted)
    if pa.types.is_run_end_encoded(column.type):
        column = pyarrow.compute.run_end_decode(column)
    return column.cast(wanted)


def chunks_of(column: Column) -> Column:
    """Arrow's own column. Older pandas would hand its cells over one by one."""
    return column.array.__arrow_array__() if hasattr(column, "array") else column


def _plain(dtype: Any) -> Any:
    import pyarrow as pa

    if hasattr(dtype, "pyarrow_dtype"):
        return type(dtype)(_plain(dtype.pyarrow_dtype))
    if not isinstance(dtype, pa.DataType):
        return dtype
    if pa.types.is_struct(dtype):
        return pa.struct([field.with_type(_plain(field.type)) for field in dtype])
    if pa.types.is_run_end_encoded(dtype):
        return _plain(dtype.value_type)
    if hasattr(dtype, "value_type") and (inner := _plain(dtype.value_type)) != dtype.value_type:
        is_coded = pa.types.is_dictionary(dtype)
        return pa.dictionary(dtype.index_type, inner) if is_coded else pa.large_list(inner)
    return {"string_view": pa.large_string(), "binary_view": pa.large_binary()}.get(
        str(dtype), dtype
    )


def to_stream(table: Table) -> NDArray[np.uint8]:
    """The bytes of Arrow's streaming format, which holds no code and no version changes."""
    import pyarrow as pa

    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.array(sink.getvalue()).view(np.uint8)


def from_stream(stream: NDArray[np.uint8]) -> Table:
    import pyarrow as pa

    return pa.ipc.open_stream(stream.tobytes()).read_all()
