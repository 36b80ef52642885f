"""Finds the columns that name a row's series, without looking at any response."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from cdconf._stream.ledger import POOL
from cdconf._stream.sources import Place, Source, columns_in, find_place, levels_of
from cdconf._tables.containers.rows import count_rows
from cdconf._utils.hashing import Hashes, hash_matrix
from cdconf._utils.types import Floats, Indices, Table

FEW_REPEATS = 0.05  # of the rows
MOST_KEY_COLUMNS, MOST_TRIES = 4, 400  # combinations of each size
MOST_COLUMNS, MOST_ROWS = 3000, 50_000  # that "auto" looks at; the rows are the latest periods'


def series_names(sources: Sequence[Source] | None, X: Table) -> Hashes:
    if not sources:
        return np.full(count_rows(X), POOL, np.uint64)
    labels = np.column_stack([each.labels(each.read(X)) for each in sources])
    return names_of_labels(labels)


def names_of_labels(labels: Floats) -> Hashes:
    return hash_matrix(labels, 0) | np.uint64(1)  # never that of the pool


def given_series(X: Table, given: Any, time: Place, times: Floats) -> list[Source]:
    several = isinstance(given, list | np.ndarray) or (
        hasattr(given, "tolist") and np.ndim(given) > 0
    )
    several |= isinstance(given, tuple) and given not in [each.name for each in columns_in(X)]
    others = "'auto', None, or for each of its columns"
    places = [find_place(X, "series", each, others) for each in (given if several else [given])]
    if time in places:
        raise ValueError(f"series cannot hold {time}, which is the time.")
    periods = _codes(times)
    found = [_candidate(X, place, periods) for place in dict.fromkeys(places)]
    key = _joined([periods, *(codes for _, codes in found)])
    if _repeats(key) > max(FEW_REPEATS * len(times), 1):
        first, second = np.flatnonzero(key == np.bincount(key).argmax())[:2]
        raise ValueError(
            f"With series={given!r}, {_repeats(key):,} rows have the series and the time of "
            f"another, such as rows {first} and {second}. Add the columns that tell them apart, or "
            "drop the copies. If rows such as sales come many to a time, pass series=None."
        )
    return [source for source, _ in found]


def find_series(X: Table, time: Place, times: Floats) -> tuple[list[Source] | None, bool]:
    """The fewest columns that, with the time, tell the rows apart. Also whether X has labels."""
    periods = _codes(times)
    candidates = list(_candidates(X, time, periods))
    has_labels = any(source.kind != "number" for source, _ in candidates)
    if _repeats(periods) <= max(FEW_REPEATS * len(periods), len(periods) > 4):
        return [], has_labels
    sizes = np.bincount(periods)
    first = min(int(np.cumsum(sizes).searchsorted(len(periods) - MOST_ROWS)), len(sizes) - 2)
    rows = np.flatnonzero(periods >= first)
    periods, widest = periods[rows], np.median(sizes[max(first, 0) :]) * (1 - FEW_REPEATS)
    candidates = [(source, _codes(codes[rows])) for source, codes in candidates if codes.any()]
    candidates.sort(key=lambda each: each[0].kind == "number")
    if not candidates or not _are_apart(periods, _joined([codes for _, codes in candidates])):
        return None, has_labels
    counts = [int(codes.max()) + 1 for _, codes in candidates]
    for size in range(1, MOST_KEY_COLUMNS + 1):
        every = islice(combinations(range(len(candidates)), size), 100 * MOST_TRIES)
        large_enough = (each for each in every if prod(counts[i] for i in each) >= widest)
        found = []
        for chosen in islice(large_enough, MOST_COLUMNS if size == 1 else MOST_TRIES):
            key = _joined([candidates[i][1] for i in chosen])
            if _are_apart(periods, key) and _recur(periods, key):
                found.append((_repeats(_joined([periods, key])), int(key.max()), chosen))
        if found:
            sources = [candidates[i][0] for i in min(found)[2]]
            sources.sort(key=lambda each: (not each.place.is_level, each.place.position))
            return sources, has_labels
    return None, has_labels


def _candidates(X: Table, time: Place, periods: Indices) -> Iterator[tuple[Source, Indices]]:
    """The columns of labels or whole numbers, with a code for each row."""
    if sparse.issparse(X):
        return
    for place in [*levels_of(X), *columns_in(X)[:MOST_COLUMNS]]:
        if place == time or (isinstance(X, np.ndarray) and _has_fractions(place.column(X))):
            continue
        source, codes = _candidate(X, place, periods)
        if source.kind in ("category", "ordered") or (
            source.kind == "number"
            and not _has_fractions(source.conventions.values([source.read(X)])[:, 0])
        ):
            yield source, codes


def _candidate(X: Table, place: Place, periods: Indices) -> tuple[Source, Indices]:
    """Spellings such as "a" and "A" are two series only if they come at the same times."""
    loose = Source.of(X, place)
    exact, readings = replace(loose, is_exact=True), loose.read(X)
    codes = [_codes(each.labels(readings)) for each in (loose, exact)]  # all gaps get one code
    if codes[1].max() > codes[0].max():
        fewer, more = (_joined([periods, each]).max() for each in codes)
        if more > fewer + 1:
            return exact, codes[1]
    return loose, codes[0]


def _has_fractions(values: Any) -> bool:
    return values.dtype.kind == "f" and bool((np.nan_to_num(values) % 1).any())


def _codes(values: Any) -> Indices:
    return np.unique(values, return_inverse=True)[1]


def _joined(columns: Sequence[Indices]) -> Indices:
    """A code for each combination of codes."""
    key = columns[0]
    for codes in columns[1:]:
        key = _codes(key * (codes.max() + 1) + codes)
    return key


def _repeats(codes: Indices) -> int:
    return len(codes) - int(np.count_nonzero(np.bincount(codes)))


def _are_apart(periods: Indices, key: Indices) -> bool:
    return _repeats(_joined([periods, key])) <= max(FEW_REPEATS * len(key), len(key) > 8)


def _recur(periods: Indices, key: Indices) -> bool:
    """An ID or an amount tells rows apart too, but no better than it would by chance.

    One period cannot show the difference.
    """
    sizes, counts, n = np.bincount(periods), np.bincount(key), len(key)
    if (n_periods := np.count_nonzero(sizes)) == 1:
        return True
    by_chance = sizes @ (sizes - 1) / 2 * (counts @ (counts - 1)) / (n * (n - 1))  # pairs
    cells = np.bincount(_joined([periods, key]))
    is_full = len(cells) > 0.6 * len(counts) * n_periods
    return bool(is_full or (by_chance >= 5 and cells @ (cells - 1) / 2 < by_chance / 4))
