"""A cell of any kind as a number to hash, which is the same in every process.

It comes from the cell's text. But an array's text follows the print options, a set's the process's
hash seed, and an object's may be its address or cut short. Those are spelled out from their
contents.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from datetime import date, timedelta
from numbers import Number, Real
from typing import Any

import numpy as np
from scipy import sparse

from cdconf._tables.containers.frames import is_missing
from cdconf._utils.hashing import hash_bytes

DEEPEST_OBJECT = 3  # objects may refer to each other without end
_DEFAULT_PRINTING: dict[str, Any] = {
    "precision": 8,
    "threshold": 1000,
    "edgeitems": 3,
    "linewidth": 75,
    "suppress": False,
    "nanstr": "nan",
    "infstr": "inf",
    "sign": "-",
    "floatmode": "maxprec",
    "legacy": False,
}


def is_plain(cell: object) -> bool:
    """Whether its own text is the same everywhere."""
    return isinstance(cell, str | bytes | Number | date | timedelta) or is_missing(cell)


def as_number(cell: object, prints_arrays: bool) -> float:
    """With `prints_arrays`, an array counts as the text that it prints as."""
    if isinstance(cell, Real | np.bool_):
        return float(cell)
    if is_missing(cell):
        return math.nan
    if not is_plain(cell):
        with np.printoptions(**_DEFAULT_PRINTING):
            cell = str(_contents(cell, prints_arrays, 0))
    return hash_bytes(str(cell).encode(errors="backslashreplace")) + 0.5


def _contents(value: Any, prints_arrays: bool, depth: int) -> Any:
    def inner(each: Any) -> Any:
        return _contents(each, prints_arrays, depth)

    kind = type(value)
    if is_plain(value):
        return value
    if kind in (list, tuple):
        return kind(map(inner, value))
    if kind is dict:
        return {key: inner(each) for key, each in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(repr(inner(each)) for each in value)
    if sparse.issparse(value):
        return inner([value.shape, *(part.tolist() for part in sparse.find(value))])
    if hasattr(kind, "__array__") and not isinstance(value, np.generic):
        return value if prints_arrays else inner(np.asarray(value).tolist())
    text = repr(value)
    if not (" at 0x" in text or "..." in text or (is_dataclass(kind) and "{" in text)):
        return value
    with suppress(Exception):  # not everything can be pickled
        if depth < DEEPEST_OBJECT:
            parts = value.__reduce_ex__(2)[1:]
            state = [list(part) if isinstance(part, Iterator) else part for part in parts]
            return _contents(state, prints_arrays, depth + 1)
    return getattr(value, "__qualname__", kind.__qualname__)
