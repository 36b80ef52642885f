"""What kind of thing one column holds, and its cells as floats, with NaN for a missing one."""

import datetime
import hashlib
import math
import re
from decimal import Decimal
from enum import Enum
from numbers import Complex, Real
from pathlib import PurePath
from typing import Any, Literal, TypeAlias
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.frames import is_missing
from cdconf._utils.types import Floats

# These are pickled. A "code" is a number that was declared a category.
Kind: TypeAlias = Literal["number", "date", "duration", "text", "code", "mixed", "nested", "empty"]
Cells: TypeAlias = NDArray[Any]

CATEGORIES = "text", "code", "mixed"
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
CELLS_TO_TRY, NEARLY_ALL = 200, 0.9
MARKS_OF_A_GAP = {"", "-", ".", "?", "n/a", "na", "nan", "none", "null"}
PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?")
WRITTEN = {
    "numbers": re.compile(r"[-+]?[$€£]?(\d[\d,]*\.?\d*|\.\d+)([eE][-+]?\d+)?%?"),
    "dates": re.compile(r"(\d{4}([-/])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4})([ T]\d\d?:\d\d.*)?"),
}


def kind_of(cells: Cells) -> Kind:
    if cells.dtype != object:
        kind = _kind_of_class(cells.dtype.type)
        return "empty" if cells.dtype.kind in "fmM" and np.isnan(cells).all() else kind
    kinds = {_kind_of_class(each) for each in set(map(type, cells))}
    if kinds != {"text"}:  # a gap can be of any class
        kinds = {_kind_of_class(each) for each in {type(c) for c in cells if not _is_gap(c)}}
    if len(kinds) < 2:
        return kinds.pop() if kinds else "empty"
    return "mixed" if kinds == {"number", "text"} else "nested"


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
        return cells.astype(np.float64)
    convert = float if kind == "number" else _seconds
    return np.array([math.nan if _is_gap(cell) else convert(cell) for cell in cells])


def has_numerals(cells: Cells) -> bool:
    """Whether some text is a number. `read_csv` gives numbers for a file of such rows alone."""
    return any(isinstance(cell, str) and PLAIN_NUMBER.fullmatch(cell) for cell in set(cells))


def written_as_text(cells: Cells) -> str | None:
    """What nearly all of the text reads as, if it is one of `WRITTEN`."""
    sample = cells[:: len(cells) // CELLS_TO_TRY + 1]
    texts = [str(cell).strip() for cell in sample if not _is_gap(cell)]
    texts = [text for text in texts if text.lower() not in MARKS_OF_A_GAP]
    for name, pattern in WRITTEN.items():
        if sum(pattern.fullmatch(text) is not None for text in texts) > NEARLY_ALL * len(texts):
            return name
    return None


def _kind_of_class(cls: type) -> Kind:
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


def _is_gap(cell: object) -> bool:
    can_be_nan = isinstance(cell, Decimal | np.datetime64 | np.timedelta64)
    return bool(cell != cell) if can_be_nan else is_missing(cell)


def _hash(label: Any) -> float:
    """The same in every process, and for a number of any type or as text. It fits in a float."""
    if _is_gap(label):
        return math.nan
    if isinstance(label, str) and PLAIN_NUMBER.fullmatch(label):
        label = Decimal(label)
    if isinstance(label, Real | Decimal | np.bool_):
        number: Any = label
        label = int(number) if float(number).is_integer() else float(number)
    text = label if isinstance(label, bytes) else str(label).encode(errors="surrogatepass")
    return float(int.from_bytes(hashlib.blake2b(text, digest_size=6).digest()))


def _seconds(cell: Any) -> float:
    """A time without a zone is taken as UTC."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return float(as_values(np.array([cell]), "date")[0])
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(EPOCH, cell)
    elif hasattr(cell, "start_time"):  # a period
        cell = cell.start_time
    elif type(cell) is datetime.date:
        cell = datetime.datetime.combine(cell, datetime.time())
    if isinstance(cell, datetime.datetime):
        cell = (cell if cell.tzinfo else cell.replace(tzinfo=datetime.UTC)) - EPOCH
    return float(cell // datetime.timedelta(microseconds=1) / 1e6)
