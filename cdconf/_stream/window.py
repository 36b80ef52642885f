"""The latest rows, kept for relearning as the kind of table that `fit` had."""

from dataclasses import dataclass, replace

import narwhals.stable.v2 as nw
import numpy as np

from cdconf._stream.groups import filled
from cdconf._stream.memory import replaced
from cdconf._stream.reading import Stamps
from cdconf._tables.containers.arrow import with_wide_codes
from cdconf._tables.containers.cells import Contents, contents_of
from cdconf._tables.containers.frames import (
    Column,
    boxed,
    cast,
    columns_of,
    dtype_of,
    dtypes_of,
    frame_like,
    in_utc,
    is_missing,
    is_number,
    is_pandas_category,
    library_of,
    names_of,
    new_column,
    values_of,
    wrapped,
)
from cdconf._tables.containers.joining import moved
from cdconf._tables.containers.rows import append_row, conform, stack, take_rows
from cdconf._tables.encoding.schema import Field
from cdconf._tables.parsing.kinds import kind_of
from cdconf._tables.parsing.text import RULES
from cdconf._utils.types import Floats, Indices, Table

MOST_PIECES = 100


@dataclass(frozen=True)
class Window:
    """Joining a row to a long frame is slow, so rows wait as pieces, if joining cannot fail."""

    most: int  # rows
    tables: tuple[Table, ...]  # alike in their columns and dtypes, and the oldest first
    y: Floats
    stamps: Stamps

    @classmethod
    def of(cls, most: int, X: Table, y: Floats, stamps: Stamps) -> "Window":
        """X and y become the window's own."""
        return cls(most, (with_wide_codes(X),), y, stamps)

    def with_rows(self, X: Table, y: Floats, stamps: Stamps) -> "Window":
        """X and y become the window's own."""
        X = with_wide_codes(X)
        stamps = Stamps._make(map(np.append, self.stamps, stamps))
        if _are_alike(X, self.tables[0]):
            grown = Window(self.most, (*self.tables, X), np.append(self.y, y), stamps)
            is_full = len(grown.tables) > MOST_PIECES or len(y) > self.most / MOST_PIECES
            return grown.joined() if is_full else grown
        table = stack(self.tables)
        X = conform(_in_kinds_of(X, table), table)
        if library_of(table) is not None:
            table = frame_like(table, list(map(_opened, columns_of(table), columns_of(X))))
        return Window(self.most, (append_row(table, X),), np.append(self.y, y), stamps).joined()

    def revised(self, y: Floats, stamps: Stamps) -> "Window":
        return replace(self, y=replaced(self.stamps.keys(), self.y, stamps.keys(), y))

    def without(self, stamps: Stamps) -> "Window":
        return self._of(np.flatnonzero(~np.isin(self.stamps.keys(), stamps.keys())))

    def joined(self) -> "Window":
        """As one piece, without the rows that are too old."""
        return self._of(np.arange(max(len(self.y) - self.most, 0), len(self.y)))

    def _of(self, kept: Indices) -> "Window":
        X = take_rows(stack(self.tables), kept)
        return Window(self.most, (X,), self.y[kept], self.stamps.take(kept))


def _in_kinds_of(X: Table, table: Table) -> Table:
    """Dates, durations and numbers that came in another form, as the model reads them."""
    if library_of(table) is None or len(table.shape) == 1 or X.shape[1:] != table.shape[1:]:
        return X
    if library_of(X) is None:
        new = [
            cells.astype(object) if cells.dtype.kind in "US" else cells for cells in np.asarray(X).T
        ]
    else:
        new = columns_of(X)
    pairs = zip(new, contents_of(X), columns_of(table), contents_of(table), strict=True)
    return frame_like(table, [_like(*each) for each in pairs])


def _like(new: Column, contents: Contents, old: Column, known: Contents) -> Column:
    if type(new) is type(old) and dtype_of(new) == dtype_of(old):
        return new
    wanted, kind = wrapped(old).dtype, kind_of(contents.cells)
    if wanted == nw.String and kind in ("date", "duration", "number"):
        cells = [None if is_missing(each) else str(each) for each in values_of(new).tolist()]
        return new_column(boxed(cells), old)
    is_timed = wanted in (nw.Datetime, nw.Date, nw.Duration)
    if not (is_timed or (is_number(wanted) and kind in ("text", "mixed"))):
        return moved(new, old)
    values = Field.of("", known, RULES)[0].read("", contents, RULES).table[:, 0]
    if not is_timed:
        return new_column(values, old)
    times = np.where(
        np.isnan(values), np.iinfo(np.int64).min, np.rint(filled(values) * 1e6).astype(np.int64)
    )
    column = wrapped(new_column(times.view("m8[us]" if wanted == nw.Duration else "M8[us]"), old))
    if known.zone is not None:
        column = in_utc(column)
    return cast(column.to_native(), dtype_of(old))


def _are_alike(first: Table, second: Table) -> bool:
    return (
        type(first) is type(second)
        and names_of(first) == names_of(second)
        and dtypes_of(first) == dtypes_of(second)
    )


def _opened(old: Column, new: Column) -> Column:
    """A column with fixed categories takes in new ones, and so loses its order."""
    dtype = dtype_of(old)
    if not (is_pandas_category(dtype) or wrapped(old).dtype == nw.Enum):
        return old
    known, labels = set(dtype.categories.to_list()), dict.fromkeys(values_of(new).tolist())
    if not (others := [each for each in labels if not (is_missing(each) or each in known)]):
        return old
    if is_pandas_category(dtype):
        return old.cat.as_unordered().cat.add_categories(others)
    return wrapped(old).cast(nw.String).cast(nw.Categorical).to_native()
