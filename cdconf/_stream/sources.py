"""One column of X, or one level of its index, read the same way for the whole stream."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cdconf._tables.containers.frames import columns_of, library_of, names_of
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.schema import Readings, Schema
from cdconf._tables.parsing.text import LABEL, SPELLING
from cdconf._utils.checks import is_integer, listed, refusal
from cdconf._utils.types import Floats, Table


class Place(NamedTuple):
    name: Any  # as the user knows it: a name, or else the position
    position: int
    is_level: bool = False  # of a pandas index

    def column(self, X: Table) -> Table:
        """As a table of its own."""
        library = library_of(X)
        if self.is_level:
            level = self._level_in(X)
            if level is None:
                raise ValueError(f"X lacks {self}, which it had in fit. Give X with that index.")
            values = X.index.get_level_values(level)
            is_period = hasattr(values, "to_timestamp")
            return (values.to_timestamp() if is_period else values).to_frame(False, self.name)
        if library is None:
            return X if len(X.shape) == 1 else X[:, [self.position]]
        if library == "pyarrow":
            return X.select([self.position])
        is_frame = library == "pandas" and len(X.shape) == 2  # whose other columns are slow to list
        return (X.iloc[:, self.position] if is_frame else columns_of(X)[self.position]).to_frame()

    def cell(self, X: Table, row: int) -> Any:
        column = self.column(X)
        return np.asarray(column.toarray() if sparse.issparse(X) else column).ravel().item(row)

    def _level_in(self, X: Table) -> int | None:
        levels = levels_of(X)
        named = [each.position for each in levels if each.name == self.name]
        return named[0] if named else 0 if len(levels) == 1 and self.position == 0 else None

    def __str__(self) -> str:
        return f"level {self.name!r} of the index" if self.is_level else f"column {self.name!r}"


@dataclass(frozen=True)
class Source:
    place: Place
    conventions: Conventions  # of that column alone
    is_exact: bool = False  # whether labels that differ in case or spacing alone stay apart

    @classmethod
    def of(cls, X: Table, place: Place) -> "Source":
        return cls(place, Conventions.learn(*Schema.of(place.column(X), allow_nested=True)))

    @property
    def kind(self) -> str:
        return self.conventions.kind_of(0)

    def read(self, X: Table) -> Readings:
        return self.conventions.schema.read(self.place.column(X))[0]

    def labels(self, readings: Readings) -> Floats:
        """By row, a number for its cell."""
        table = readings.table
        own = 0 if table.shape[1] == 1 else SPELLING if self.is_exact else LABEL
        return table[:, own][readings.codes]


def width_of(X: Table) -> int:
    return int(X.shape[1]) if len(X.shape) == 2 else 1


def columns_in(X: Table) -> list[Place]:
    return list(map(Place, names_of(X) or range(width_of(X)), range(width_of(X))))


def levels_of(X: Table) -> list[Place]:
    """Of a pandas index. Plain row numbers are none."""
    if library_of(X) != "pandas":
        return []
    index = X.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        return []
    return [Place(i if name is None else name, i, True) for i, name in enumerate(index.names)]


def has_dates(X: Table, level: Place) -> bool:
    values = X.index.get_level_values(level.position)
    return values.inferred_type in ("datetime64", "datetime", "date", "period")


def find_place(X: Table, argument: str, given: Any, others: str) -> Place:
    """A column's name comes first, then a level's, and then a position."""
    names, width = names_of(X) or [], width_of(X)
    levels = [each for each in levels_of(X) if X.index.names[each.position] is not None]
    if isinstance(given, str | tuple) or is_integer(given):
        if names.count(given) == 1:
            return Place(names[names.index(given)], names.index(given))
        for level in levels:
            if level.name == given:
                return level
        if is_integer(given) and -width <= given < width:
            return Place((names or range(width))[given], int(given) % width)
    known = listed([*map(repr, names), *(repr(each.name) for each in levels)])
    named = f"the name of one column of X, which has {known}, or " if known else ""
    raise refusal(argument, f"{others}, or {named}a column's position from 0 to {width - 1}", given)
