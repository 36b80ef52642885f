"""What kind of thing one column holds, and its cells as floats, with NaN for a missing one."""

import datetime
import math
import re
from decimal import Decimal
from enum import Enum
from numbers import Complex, Real
from pathlib import PurePath
from typing import Any, Literal, TypeAlias
from uuid import UUID

import numpy as np

from cdconf._tables.containers.cells import Cells
from cdconf._tables.containers.frames import is_missing
from cdconf._tables.containers.gaps import quiet_floats
from cdconf._utils.hashing import hash_bytes
from cdconf._utils.types import Floats

# These are pickled. A "code" is a number that was declared a category. A "text" or "mixed" column
# hashes each label as it stands; a new model has "typed", "declared" or "ordered" in their place.
Kind: TypeAlias = Literal[
    "number", "date", "duration", "code", "nested", "empty",
    "text", "mixed", "typed", "declared", "ordered",
]  # fmt: skip

CATEGORIES = "text", "code", "mixed"  # whose value is one hash
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?")


def kind_of(cells: Cells) -> Kind:
    """By their classes. "mixed" is text with one other plain kind."""
    if cells.dtype != object:
        kind = kind_of_class(cells.dtype.type)
        return "empty" if cells.dtype.kind in "fmM" and np.isnan(cells).all() else kind
    kinds = {kind_of_class(each) for each in set(map(type, cells))}
    if kinds != {"text"}:  # a gap can be of any class
        kinds = {kind_of_class(each) for each in {type(c) for c in cells if not is_gap(c)}}
    if len(kinds) < 2:
        return kinds.pop() if kinds else "empty"
    return "mixed" if len(kinds) == 2 and "text" in kinds and "nested" not in kinds else "nested"


def as_values(cells: Cells, kind: Kind) -> Floats:
    """Time counts in seconds, whatever its unit. A category is a hash of its label."""
    if kind in ("nested", "empty"):
        return np.full(len(cells), np.nan)
    if kind in CATEGORIES:
        labels = cells.tolist()
        hashes = {label: _hash(label) for label in set(labels)}
        return np.array([hashes[label] for label in labels], dtype=np.float64)
    if cells.dtype.kind in "mM":
        microseconds = cells.astype(f"{cells.dtype.kind}8[us]").astype(np.int64)
        return np.where(np.isnat(cells), np.nan, microseconds / 1e6)
    if cells.dtype != object:
        return quiet_floats(cells)
    convert = as_float if kind == "number" else seconds_of
    return np.array([math.nan if is_gap(cell) else convert(cell) for cell in cells])


def as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:  # which is then refused with its column's name
        return math.inf


def kind_of_class(cls: type) -> Kind:
    if issubclass(cls, str | bytes | Enum | UUID | PurePath) or cls.__name__ == "Interval":
        return "text"
    if issubclass(cls, datetime.date | np.datetime64) or cls.__name__ == "Period":
        return "date"
    if issubclass(cls, datetime.timedelta | datetime.time | np.timedelta64):
        return "duration"
    if issubclass(cls, Real | Decimal | np.bool_):
        return "number"
    if issubclass(cls, Complex):
        raise ValueError("Complex data not supported")
    return "nested"


def is_gap(cell: object) -> bool:
    if isinstance(cell, Decimal):
        return cell.is_nan()  # a signalling one cannot be compared
    can_be_nan = isinstance(cell, np.datetime64 | np.timedelta64)
    return bool(cell != cell) if can_be_nan else is_missing(cell)


def _hash(label: Any) -> float:
    """The same in every process, and for a number of any type or as text."""
    if is_gap(label):
        return math.nan
    if isinstance(label, str) and PLAIN_NUMBER.fullmatch(label):
        label = Decimal(label)
    if isinstance(label, Real | Decimal | np.bool_):
        number: Any = label
        label = int(number) if float(number).is_integer() else float(number)
    text = label if isinstance(label, bytes) else str(label).encode(errors="surrogatepass")
    return hash_bytes(text)


def seconds_of(cell: Any) -> float:
    """A time without a zone is taken as UTC."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return float(as_values(np.array([cell]), "date")[0])
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(EPOCH, cell)
    elif hasattr(cell, "start_time"):  # a period
        cell = cell.start_time
    elif isinstance(cell, datetime.date) and not isinstance(cell, datetime.datetime):
        cell = datetime.datetime.combine(cell, datetime.time())
    if isinstance(cell, datetime.datetime):
        cell = (cell if cell.tzinfo else cell.replace(tzinfo=datetime.UTC)) - EPOCH
    return float(cell // datetime.timedelta(microseconds=1) / 1e6)


def utc_offset_of(cell: Any) -> float:
    """In seconds; NaN without a zone."""
    offset = cell.utcoffset() if isinstance(cell, datetime.datetime) else None
    return math.nan if offset is None else offset.total_seconds()
