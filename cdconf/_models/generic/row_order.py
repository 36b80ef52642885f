"""An order of the rows that depends on their contents alone.

The theorem needs a fit that treats its rows alike, and a seeded bootstrap or a validation
tail does not. Sorting by a hash first makes any deterministic fit symmetric, for every seed.
Equal values hash alike in any dtype or container, so a test row cannot stand out by those.
Stored models rely on this hash: changing it changes their answers.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._models.generic.cells import as_number
from cdconf._tables.frames import columns_of, library_of, values_of
from cdconf._utils.types import Floats, Indices, Table

Hashes: TypeAlias = NDArray[np.uint64]


def hash_features(X: Table, seed: int, prints_arrays: bool = False) -> Hashes:
    """One hash a row: the sum of its entries' hashes, in which zeros count for nothing."""

    def numbers(cells: NDArray[Any]) -> NDArray[Any]:
        if cells.dtype.kind in "biuf":
            return cells
        found = [as_number(cell, prints_arrays) for cell in cells.astype(object).flat]
        return np.reshape(found, cells.shape)

    hashes = np.zeros(X.shape[0], dtype=np.uint64)
    if sparse.issparse(X):
        entries = X.tocoo(copy=True)
        entries.sum_duplicates()
        np.add.at(hashes, entries.row, _hash_entries(numbers(entries.data), entries.col + 1, seed))
        return hashes
    if library_of(X) is None:
        table = X.reshape(len(X), -1)
        positions = np.arange(1, table.shape[1] + 1)
        summed: Hashes = _hash_entries(numbers(table), positions, seed).sum(axis=1)
        return summed
    for place, column in enumerate(columns_of(X)):
        hashes += _hash_entries(numbers(values_of(column)), np.array([place + 1]), seed)
    return hashes


def hash_rows(feature_hashes: Hashes, responses: Floats, seed: int) -> Hashes:
    return _mix(feature_hashes + _hash_entries(responses, np.array([0]), seed))


def order_rows(feature_hashes: Hashes, responses: Floats, seed: int) -> Indices:
    return np.argsort(hash_rows(feature_hashes, responses, seed), kind="stable")


def in_order(keys: Hashes, predict: Callable[[Indices], Floats]) -> Floats:
    """Call `predict` on the order of the keys, and return its values in that of the rows.

    Among equal keys the test row comes last, and a prediction may go by position, as one out of
    bag does. So those rows share the mean of theirs.
    """
    order = np.argsort(keys, kind="stable")
    values, found, ordered = predict(order), np.empty(len(keys)), keys[order]
    if (is_copy := ordered[1:] == ordered[:-1]).any():
        kinds = np.cumsum(np.append(False, ~is_copy))
        first = values[np.append(True, ~is_copy)][kinds]  # so that equal values stay as they are
        values = first + (np.bincount(kinds, values - first) / np.bincount(kinds))[kinds]
    found[order] = values
    return found


def _hash_entries(values: NDArray[Any], positions: NDArray[Any], seed: int) -> Hashes:
    numbers = values.astype(np.float64)
    numbers[np.isnan(numbers)] = np.nan  # one bit pattern for them all
    keys = _mix(_mix(np.array([seed], dtype=np.uint64)) + positions.astype(np.uint64))
    return np.where(numbers == 0, np.uint64(0), _mix(_mix(numbers.view(np.uint64)) ^ keys))


def _mix(bits: Hashes) -> Hashes:
    """The SplitMix64 finalizer: a bijection in which each input bit moves every output bit."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
