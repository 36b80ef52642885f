"""A pandas table as plain arrays, lists and text, which safe formats such as skops can hold.

A stored model then does not depend on the inner classes of one version of pandas either.
"""

from typing import Any

import numpy as np

from cdconf._tables.frames import boxed, library_of
from cdconf._utils.types import Table


def pack(table: Table) -> Any:
    """Any other table is returned as it is. The row index is not kept."""
    if library_of(table) != "pandas":
        return table
    if len(table.shape) == 1:
        return {"columns": [_pack_values(table)], "name": table.name}
    names = table.columns
    return {
        "columns": [_pack_values(column) for _, column in table.items()],
        "levels": [_pack_values(names.get_level_values(level)) for level in range(names.nlevels)],
        "level_names": list(names.names),
    }


def unpack(stored: Any) -> Table:
    if not isinstance(stored, dict):
        return stored
    import pandas as pd

    columns = [_unpack_values(column) for column in stored["columns"]]
    if "name" in stored:
        return columns[0].rename(stored["name"])
    levels = [pd.Index(each, dtype=each.dtype) for each in map(_unpack_values, stored["levels"])]
    names = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    frame = pd.DataFrame(dict(enumerate(columns)))
    return frame.set_axis(names.set_names(stored["level_names"]), axis=1).copy()  # joins blocks


def _pack_values(values: Any) -> dict[str, Any]:
    """Of a series or an index. A dtype that none of these ways rebuilds stays pandas' own."""
    import pandas as pd

    dtype = values.dtype
    if isinstance(dtype, np.dtype):
        return {"values": values.to_numpy()}
    if isinstance(dtype, pd.CategoricalDtype):
        categories = _pack_values(dtype.categories)
        return {"codes": values.array.codes, "categories": categories, "ordered": dtype.ordered}
    name = str(dtype)
    if isinstance(dtype, pd.StringDtype) and name == "string":
        name = f"string[{dtype.storage}]"
    try:
        is_named = pd.api.types.pandas_dtype(name) == dtype
    except (TypeError, NotImplementedError):
        is_named = False
    if is_named and isinstance(dtype, pd.DatetimeTZDtype):
        return {"utc": values.array.tz_convert(None).to_numpy(), "dtype": name}
    if is_named:
        return {"values": boxed(values.to_numpy(object, na_value=None).tolist()), "dtype": name}
    return {"values": values.array}


def _unpack_values(stored: dict[str, Any]) -> Any:
    import pandas as pd

    if "codes" in stored:
        categories = _unpack_values(stored["categories"])
        dtype = pd.CategoricalDtype(pd.Index(categories, dtype=categories.dtype), stored["ordered"])
        return pd.Series(pd.Categorical.from_codes(stored["codes"], dtype=dtype))
    if "utc" in stored:
        return pd.Series(stored["utc"]).dt.tz_localize("UTC").astype(stored["dtype"])
    return pd.Series(stored["values"], dtype=stored.get("dtype", stored["values"].dtype))
