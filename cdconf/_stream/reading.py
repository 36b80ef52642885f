"""All that a stream reads of X itself: each row's time, its series, and terms for the filters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._tables.containers.frames import columns_of, library_of, names_of
from cdconf._tables.containers.rows import as_table, count_rows
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.features import Features
from cdconf._tables.encoding.schema import Schema, shown_names
from cdconf._tables.parsing.dates import DAY
from cdconf._utils.checks import is_integer, listed, refusal, shown
from cdconf._utils.types import Floats, Indices, Table

MOST_COLUMNS = 300  # of a wider table, or a sparse one, only the time is read
TIME_DTYPES = {"date": "datetime64[us]", "duration": "timedelta64[us]", "number": None}


@dataclass(frozen=True)
class StreamReader:
    """Fixed in `fit`, so that a value means the same for the whole stream."""

    conventions: Conventions | None  # None if nothing is read
    time: int | None  # the column's position in X
    is_whole: bool  # whether all columns are read

    @classmethod
    def of(cls, X: Table, time: object) -> "StreamReader":
        place = _position(X, time)
        is_whole = not sparse.issparse(X) and 0 < _width(X) <= MOST_COLUMNS
        if place is None and not is_whole:
            return cls(None, None, is_whole)
        schema, columns = Schema.of(X if is_whole else _column(X, place), allow_nested=True)
        self = cls(Conventions.learn(schema, columns), place, is_whole)
        if place is not None and self.kind not in TIME_DTYPES:
            raise ValueError(
                f"{_subject(X, place)} must hold dates, numbers or text "
                f"that reads as dates; its first cell is {shown(_cell(X, place, 0))}, and it is "
                f"read as {self.kind!r}. Convert it to dates."
            )
        return self

    @cached_property
    def kind(self) -> str:
        if self.conventions is None or self.time is None:
            return "number"
        return self.conventions.kind_of(self.time if self.is_whole else 0)

    @cached_property
    def variable(self) -> int | None:
        """The time's position among the values."""
        if self.conventions is None or self.time is None:
            return None
        columns = [each.column for each in self.conventions.variables]
        return columns.index(self.time if self.is_whole else 0)

    def read(self, X: Table) -> Floats:
        if self.conventions is None:
            return np.empty((count_rows(X), 0))
        columns = self.conventions.schema.read(X if self.is_whole else _column(X, self.time))
        return self.conventions.values(columns)

    def times(self, X: Table, values: Floats, n_before: int) -> Floats:
        """Dates count in seconds. Without a column, rows are numbered."""
        if self.time is None:
            return np.arange(n_before, n_before + len(values), dtype=np.float64)
        times = values[:, self.variable]
        if len(gaps := np.flatnonzero(np.isnan(times))):
            raise ValueError(
                f"{_subject(X, self.time)} is missing or unreadable in "
                f"{len(gaps):,} of the {len(times):,} rows: row {gaps[0]} has "
                f"{shown(_cell(X, self.time, int(gaps[0])))}. Mend or drop those rows."
            )
        return times

    def labels(self, values: Floats) -> Floats:
        """What might tell a row's series. A date's time of day and weekday stand in for it."""
        if self.conventions is None or (place := self.variable) is None:
            return values
        clock = self.conventions.clock_of(place)
        others = [values[:, :place], values[:, clock + 1 :]]
        if self.kind == "date":
            offset = self.conventions.variables[clock].utc_offset
            days, seconds = np.divmod(values[:, clock : clock + 1] + offset, DAY)
            others += [seconds, days % 7]
        return np.hstack(others)


@dataclass(frozen=True)
class Terms:
    """Ranks of numbers, a cosine of each, and dummies: those most related to the response."""

    features: Features | None
    chosen: Indices  # among `_candidates`
    means: Floats  # by term
    shares: Floats  # by term, of the numbers' variance; then of the dummies'

    @classmethod
    def learn(cls, reader: StreamReader, values: Floats, y: Floats, most: int) -> "Terms":
        if reader.conventions is None:
            return cls(None, np.empty(0, np.intp), np.empty(0), np.empty((2, 0)))
        features = Features.learn(values, reader.conventions, np.arange(len(y)))
        terms, ranked = _candidates(features, values), features.sources[: features.n_ranked]
        means, spreads = terms.mean(axis=0), terms.std(axis=0)
        is_number = np.arange(len(means)) < 2 * len(ranked)
        # The time's own rank is the same in all later rows.
        spreads[is_number] *= np.tile(ranked != reader.variable, 2)
        usable = np.flatnonzero(spreads > 1e-6)
        relations = np.abs((y - y.mean()) @ (terms - means))[usable] / spreads[usable]
        chosen = usable[np.argsort(-relations, kind="stable")[:most]]
        groups = np.array([is_number[chosen], ~is_number[chosen]])
        shares = groups / np.maximum(groups @ spreads[chosen] ** 2, 1)[:, None]
        return cls(features, chosen, means[chosen], shares)

    def __call__(self, values: Floats) -> Floats:
        if self.features is None or len(self.chosen) == 0:
            return np.empty((len(values), 0))
        return _candidates(self.features, values)[:, self.chosen] - self.means


def read_times(time: Any, n_rows: int) -> NDArray[Any]:
    """One column of times on its own."""
    column = as_table(time if library_of(time) or isinstance(time, list) else np.asarray(time))
    if column.shape != (n_rows,):
        raise ValueError(
            f"time must have one value for each of the {n_rows} rows; got shape {column.shape}."
        )
    reader = StreamReader.of(column, 0)
    return as_times(reader.times(column, reader.read(column), 0), reader.kind)


def as_times(times: Floats, kind: str) -> NDArray[Any]:
    """As a user is shown them. Dates with a zone are in UTC."""
    dtype = TIME_DTYPES[kind]
    return times if dtype is None else np.round(times * 1e6).astype(np.int64).astype(dtype)


def _candidates(features: Features, values: Floats) -> Floats:
    dense, n = features.encode(values).dense.astype(np.float64), features.n_ranked
    ranks = dense[:, n : 2 * n]  # of variance 1, so within the root of 3
    return np.hstack([ranks, 2**0.5 * np.cos(np.pi / 3**0.5 * ranks), dense[:, 2 * n :]])


def _width(X: Table) -> int:
    return int(X.shape[1]) if len(X.shape) == 2 else 1


def _position(X: Table, time: Any) -> int | None:
    """A name comes before a position, where a frame's names are numbers."""
    if time is None:
        return None
    names, width = names_of(X) or [], _width(X)
    if isinstance(time, str | tuple) or is_integer(time):
        if names.count(time) == 1:
            return names.index(time)
        if is_integer(time) and -width <= time < width:
            return int(time) % width
    named = f"the name of one column of X, which has {listed(shown_names(X))}, or " if names else ""
    raise refusal("time", f"None, or {named}a column's position from 0 to {width - 1}", time)


def _column(X: Table, place: int | None) -> Table:
    assert place is not None
    library = library_of(X)
    if library is None:
        return X[:, [place]]
    return X.select([place]) if library == "pyarrow" else columns_of(X)[place].to_frame()


def _subject(X: Table, place: int) -> str:
    return "The time" if len(X.shape) == 1 else f"The time, column {shown_names(X)[place]} of X,"


def _cell(X: Table, place: int, row: int) -> Any:
    column = X if len(X.shape) == 1 else _column(X, place)
    return np.asarray(column.toarray() if sparse.issparse(X) else column).ravel().item(row)
