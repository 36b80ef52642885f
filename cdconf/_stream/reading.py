"""All that a stream reads of X for itself: each row's time and series."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._stream.series import find_series, given_series, series_names
from cdconf._stream.sources import Source, find_place, has_dates, levels_of, width_of
from cdconf._stream.times import TimeReader
from cdconf._tables.containers.rows import count_rows, take_rows
from cdconf._tables.encoding.schema import Schema
from cdconf._utils.hashing import Hashes, hash_matrix
from cdconf._utils.types import Floats, Indices, Table

TIME_SEED, ROW_SEED = 1, 2  # hashes that are combined need seeds apart, or equal cells would cancel


class Stamps(NamedTuple):
    """By row."""

    names: Hashes  # of their series
    times: Floats  # numbers, or seconds since 1970
    clocks: Floats  # on the local clock

    def take(self, rows: slice | Indices | NDArray[np.bool_]) -> "Stamps":
        return Stamps._make(each[rows] for each in self)

    def keys(self) -> Hashes:
        """Of each row's series and time."""
        return keys_at(self.names, self.times)


def keys_at(names: Hashes, times: Floats | Indices) -> Hashes:
    return names ^ hash_matrix(np.asarray(times, np.float64)[:, None], TIME_SEED)


@dataclass(frozen=True)
class StreamReader:
    """Fixed in `fit`, so that a time or a label means the same for the whole stream."""

    time: TimeReader | None  # None if rows are numbered as they come
    series: list[Source] | None  # as `series_`
    is_implied: bool = False  # whether the time is an index that the user did not name
    has_labels: bool = False  # whether X has any, which might name series
    is_bare: bool = False  # whether X has no columns, so that the model gets its index

    @classmethod
    def of(cls, X: Table, time: Any, series: Any, y: Floats | None = None) -> "StreamReader":
        """`y` only tells exact copies of rows, as overlapping exports leave them, from sales."""
        is_auto = isinstance(series, str) and series == "auto"
        dated = [level for level in levels_of(X) if has_dates(X, level)]
        if time is None and not dated:
            if not (is_auto or series is None or (isinstance(series, list | tuple) and not series)):
                raise ValueError(
                    f"series={series!r} needs a time. Name its column, or give X an index of dates."
                )
            return cls(None, None if series is None else [])
        place = dated[0] if time is None else find_place(X, "time", time, "None")
        reader = TimeReader.of(X, place)
        times, sources, has_labels = reader.read(X)[0], None, False
        if is_auto:
            sources, has_labels = find_series(X, place, times)
            if sources is None and y is not None:
                whole = row_hashes(X) ^ hash_matrix(np.column_stack([times, y]), TIME_SEED)
                if len(rows := np.sort(np.unique(whole, True)[1])) < len(y) <= 2 * len(rows):
                    kept = X.iloc[rows] if levels_of(X) else take_rows(X, rows)
                    sources = find_series(kept, place, times[rows])[0]
        elif series is not None:
            sources = given_series(X, series, place, times)
        return cls(reader, sources, time is None, has_labels, width_of(X) == 0)

    @property
    def kind(self) -> str:
        return "number" if self.time is None else self.time.source.kind

    @property
    def are_dates(self) -> bool:
        return self.time is not None and self.time.are_dates

    @property
    def identifies(self) -> bool:
        """Whether a row's series and time say which row it is."""
        return self.time is not None and self.series is not None

    @property
    def own_columns(self) -> list[int]:
        """The positions of the time and the series, among the columns that the model gets."""
        sources = [*([self.time.source] if self.time else []), *(self.series or [])]
        return [each.place.position for each in sources if each.place.is_level == self.is_bare]

    def for_model(self, X: Table) -> Table:
        if not (self.is_bare and width_of(X) == 0):
            return X
        columns = {str(level.name): level.column(X).iloc[:, 0] for level in levels_of(X)}
        return type(X)(columns)

    def finds_times_in(self, X: Table) -> bool:
        return self.time is not None and (
            not self.is_implied or any(has_dates(X, level) for level in levels_of(X))
        )

    def read(self, X: Table) -> Stamps:
        """Rows that have no time are numbered from 0."""
        names = series_names(self.series, X)
        if self.time is not None and self.finds_times_in(X):
            return Stamps(names, *self.time.read(X))
        return Stamps(names, *np.tile(np.arange(float(len(names))), (2, 1)))


def row_hashes(X: Table) -> Hashes:
    if sparse.issparse(X):
        return hash_matrix((X @ np.sqrt(np.arange(2.0, X.shape[1] + 2)))[:, None], ROW_SEED)
    columns = Schema.of(X, allow_nested=True)[1]
    return hash_matrix(np.column_stack([each.keys() for each in columns]), ROW_SEED)


def without_copies(X: Table, stamps: Stamps) -> tuple[Indices, Indices]:
    """Of rows that are equal in series, time and X, the last stays.

    Returns the rows that stay, and those of them that still share their series and time.
    """
    keys, every = stamps.keys(), np.arange(count_rows(X))
    _, codes, counts = np.unique(keys, return_inverse=True, return_counts=True)
    if len(shared := np.flatnonzero(counts[codes] > 1)[::-1]) == 0:
        return every, shared
    kept = shared[np.unique(keys[shared] ^ row_hashes(take_rows(X, shared)), True)[1]]
    still = kept[np.bincount(codes[kept])[codes[kept]] > 1]
    return np.setdiff1d(every, np.setdiff1d(shared, kept)), np.sort(still)
