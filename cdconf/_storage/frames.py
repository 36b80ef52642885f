"""A frame as plain arrays, lists and text, which safe formats such as skops can hold.

A stored model then does not depend on the inner classes of one version of a library either.
"""

from typing import Any

import numpy as np

from cdconf._tables.containers.arrow import from_stream, to_stream
from cdconf._tables.containers.frames import boxed, columns_of, library_of, values_of
from cdconf._utils.types import Table

# What a polars dtype is built from, besides the dtypes that it holds.
_ARGUMENTS = {
    "Array": ["size"],
    "Datetime": ["time_unit", "time_zone"],
    "Decimal": ["precision", "scale"],
    "Duration": ["time_unit"],
}


def pack(table: Table) -> Any:
    """Any other table is returned as it is. The row index is not kept."""
    library = library_of(table)
    if library is None:
        return table
    if library == "pyarrow":
        return {"stream": to_stream(table)}
    if library == "polars":
        return {"polars": list(map(_pack_polars, columns_of(table))), "axes": len(table.shape)}
    columns = list(map(_pack_pandas, columns_of(table)))
    if len(table.shape) == 1:
        return {"columns": columns, "name": table.name}
    names = table.columns
    levels = [_pack_pandas(names.get_level_values(level)) for level in range(names.nlevels)]
    return {"columns": columns, "levels": levels, "level_names": list(names.names)}


def unpack(stored: Any) -> Table:
    if not isinstance(stored, dict):
        return stored
    if "stream" in stored:
        return from_stream(stored["stream"])
    if "polars" in stored:
        import polars as pl

        series = [_unpack_polars(**column) for column in stored["polars"]]
        return series[0] if stored["axes"] == 1 else pl.DataFrame({s.name: s for s in series})
    import pandas as pd

    columns = [_unpack_pandas(column) for column in stored["columns"]]
    if "name" in stored:
        return columns[0].rename(stored["name"])
    levels = [pd.Index(each, dtype=each.dtype) for each in map(_unpack_pandas, stored["levels"])]
    names = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    frame = pd.DataFrame(dict(enumerate(columns)))
    return frame.set_axis(names.set_names(stored["level_names"]), axis=1).copy()  # joins blocks


def _pack_pandas(values: Any) -> dict[str, Any]:
    """Of a series or an index. A dtype that none of these ways rebuilds stays pandas' own."""
    import pandas as pd

    dtype, array = values.dtype, values.array
    if isinstance(dtype, np.dtype):
        cells = values.to_numpy()
        if dtype.kind == "O" and (gaps := np.array([cell is pd.NA for cell in cells])).any():
            return {"values": np.where(gaps, np.array(None), cells), "gaps": gaps}
        return {"values": cells}
    if isinstance(dtype, pd.CategoricalDtype):
        categories = _pack_pandas(dtype.categories)
        return {"codes": array.codes, "categories": categories, "ordered": dtype.ordered}
    if isinstance(dtype, pd.IntervalDtype):
        return {"ends": list(map(_pack_pandas, [array.left, array.right])), "closed": array.closed}
    if isinstance(dtype, pd.PeriodDtype):
        return {"ordinals": array.asi8, "dtype": str(dtype)}
    if isinstance(dtype, pd.ArrowDtype):
        import pyarrow as pa

        return {"stream": to_stream(pa.table({"values": pa.array(array)}))}
    name = str(dtype)
    if isinstance(dtype, pd.StringDtype) and name == "string":
        name = f"string[{dtype.storage}]"
    try:
        is_named = pd.api.types.pandas_dtype(name) == dtype
    except (TypeError, NotImplementedError):
        is_named = False
    if is_named and isinstance(dtype, pd.DatetimeTZDtype):
        return {"utc": array.tz_convert(None).to_numpy(), "dtype": name}
    if is_named:
        return {"values": boxed(values.to_numpy(object, na_value=None).tolist()), "dtype": name}
    return {"values": array}


def _unpack_pandas(stored: dict[str, Any]) -> Any:
    import pandas as pd

    if "codes" in stored:
        categories = _unpack_pandas(stored["categories"])
        dtype = pd.CategoricalDtype(pd.Index(categories, dtype=categories.dtype), stored["ordered"])
        return pd.Series(pd.Categorical.from_codes(stored["codes"], dtype=dtype))
    if "ends" in stored:
        left, right = map(_unpack_pandas, stored["ends"])
        return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, stored["closed"]))
    if "ordinals" in stored:
        return pd.Series(pd.arrays.PeriodArray(stored["ordinals"], dtype=stored["dtype"]))
    if "stream" in stored:
        return pd.Series(pd.arrays.ArrowExtensionArray(from_stream(stored["stream"])[0]))
    if "utc" in stored:
        return pd.Series(stored["utc"]).dt.tz_localize("UTC").astype(stored["dtype"])
    values = stored["values"]
    if "gaps" in stored:
        values = np.where(stored["gaps"], np.array(pd.NA), values)
    return pd.Series(values, dtype=stored.get("dtype", values.dtype))


def _pack_polars(column: Any) -> dict[str, Any]:
    """Its own stream would not do: an `Enum` loses its categories between versions."""
    dtype = _described(column.dtype)
    plain = column.cast(_built(dtype, plain=True))
    values = boxed(plain.to_list()) if plain.has_nulls() else values_of(plain)
    return {"name": column.name, "values": values, "dtype": dtype}


def _unpack_polars(name: str, values: Any, dtype: dict[str, Any]) -> Any:
    import polars as pl

    cells = values.tolist() if values.dtype == object else values
    return pl.Series(name, cells, _built(dtype, plain=True)).cast(_built(dtype))


def _described(dtype: Any) -> dict[str, Any]:
    if hasattr(dtype, "ext_storage"):
        storage, arguments = (
            _described(dtype.ext_storage()),
            [dtype.ext_name(), dtype.ext_metadata()],
        )
        return {"name": "Extension", "arguments": arguments, "storage": storage}
    name = dtype.base_type().__name__
    found = {"name": name, "arguments": [getattr(dtype, key) for key in _ARGUMENTS.get(name, ())]}
    if name == "Enum":
        found["arguments"] = [dtype.categories.to_list()]
    elif name == "Struct":
        found["fields"] = [(field.name, _described(field.dtype)) for field in dtype.fields]
    elif name in ("List", "Array"):
        found["inner"] = _described(dtype.inner)
    elif name == "Map":
        found["pair"] = [_described(dtype.key), _described(dtype.value)]
    return found


def _built(described: dict[str, Any], plain: bool = False) -> Any:
    """If `plain`, with whole numbers for dates, and text for categories and decimals."""
    import polars as pl

    if "fields" in described:
        return pl.Struct({name: _built(each, plain) for name, each in described["fields"]})
    if "pair" in described:
        return pl.Map(*(_built(each, plain) for each in described["pair"]))
    if "storage" in described:  # which no cast can leave
        name, metadata = described["arguments"]
        return pl.Extension(name, _built(described["storage"]), metadata)
    inner = [_built(described["inner"], plain)] if "inner" in described else []
    dtype = getattr(pl, described["name"])(*inner, *described["arguments"])
    if plain and dtype.is_temporal():
        return pl.Int64
    return pl.String if plain and dtype in (pl.Categorical, pl.Enum, pl.Decimal) else dtype
