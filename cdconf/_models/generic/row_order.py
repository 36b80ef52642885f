"""An order of the rows that depends on their contents alone.

The theorem needs a fit that treats its rows alike, and a seeded bootstrap or a validation
tail does not. Sorting by a hash first makes any deterministic fit symmetric, for every seed.
Equal values hash alike in any dtype or container, so a test row cannot stand out by those.
Stored models rely on this hash: changing it changes their answers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._models.generic.cells import as_number
from cdconf._tables.containers.frames import columns_of, library_of, values_of
from cdconf._utils.hashing import Hashes, hash_entries, mix
from cdconf._utils.types import Floats, Indices, Table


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
        np.add.at(hashes, entries.row, hash_entries(numbers(entries.data), entries.col + 1, seed))
        return hashes
    if library_of(X) is None:
        table = X.reshape(len(X), -1)
        positions = np.arange(1, table.shape[1] + 1)
        summed: Hashes = hash_entries(numbers(table), positions, seed).sum(axis=1)
        return summed
    for place, column in enumerate(columns_of(X)):
        hashes += hash_entries(numbers(values_of(column)), np.array([place + 1]), seed)
    return hashes


def hash_rows(feature_hashes: Hashes, responses: Floats, seed: int) -> Hashes:
    return mix(feature_hashes + hash_entries(responses, np.array([0]), seed))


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
