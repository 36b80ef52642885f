"""The latest rows, kept for relearning as the kind of table that `fit` had."""

from dataclasses import dataclass

import narwhals.stable.v2 as nw
import numpy as np

from cdconf._tables.containers.frames import (
    Column,
    columns_of,
    dtype_of,
    dtypes_of,
    frame_like,
    is_missing,
    is_pandas_category,
    library_of,
    names_of,
    values_of,
    wrapped,
)
from cdconf._tables.containers.rows import append_row, conform, stack, take_rows
from cdconf._utils.types import Floats, Table

MOST_PIECES = 100


@dataclass(frozen=True)
class Window:
    """Joining a row to a long frame is slow, so rows wait as pieces, if joining cannot fail."""

    most: int  # rows
    tables: tuple[Table, ...]  # alike in their columns and dtypes, and the oldest first
    responses: tuple[Floats, ...]

    def with_rows(self, X: Table, y: Floats) -> "Window":
        """X and y become the window's own."""
        if _are_alike(X, self.tables[0]):
            grown = Window(self.most, (*self.tables, X), (*self.responses, y))
            is_full = len(grown.tables) > MOST_PIECES or len(y) > self.most / MOST_PIECES
            return grown.joined() if is_full else grown
        (table,), (responses,) = (whole := self.joined()).tables, whole.responses
        X = conform(X, table)
        if library_of(table) is not None:
            table = frame_like(table, list(map(_opened, columns_of(table), columns_of(X))))
        table = append_row(table, X)
        return Window(self.most, (table,), (np.append(responses, y),)).joined()

    def joined(self) -> "Window":
        """As one piece, without the rows that are too old."""
        y = np.concatenate(self.responses)
        kept = np.arange(max(len(y) - self.most, 0), len(y))
        return Window(self.most, (take_rows(stack(self.tables), kept),), (y[kept],))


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
