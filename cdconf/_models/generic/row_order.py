"""An order of the rows that depends on their contents alone.

The theorem needs a fit that treats its rows alike, and a seeded bootstrap or a validation
tail does not. Sorting by a hash first makes any deterministic fit symmetric, for every seed.
Equal values hash alike in any dtype or container, so a test row cannot stand out by those.
Stored models rely on this hash: changing it changes their answers.
"""

import hashlib
import math
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._tables.frames import dtypes_of, is_missing, library_of, values_of
from cdconf._utils.types import Floats, Indices, Table

Hashes: TypeAlias = NDArray[np.uint64]


def hash_features(X: Table, seed: int) -> Hashes:
    """One hash a row: the sum of its entries' hashes, in which zeros count for nothing."""
    hashes = np.zeros(X.shape[0], dtype=np.uint64)
    if sparse.issparse(X):
        entries = X.tocoo(copy=True)
        entries.sum_duplicates()
        np.add.at(hashes, entries.row, _hash_entries(entries.data, entries.col + 1, seed))
        return hashes
    if library_of(X) is None:
        table = X.reshape(len(X), -1)
        positions = np.arange(1, table.shape[1] + 1)
        summed: Hashes = _hash_entries(table, positions, seed).sum(axis=1)
        return summed
    for place in range(len(dtypes_of(X))):
        hashes += _hash_entries(values_of(X, place), np.array([place + 1]), seed)
    return hashes


def order_rows(feature_hashes: Hashes, responses: Floats, seed: int) -> Indices:
    response_hashes = _hash_entries(responses, np.array([0]), seed)
    return np.argsort(_mix(feature_hashes + response_hashes), kind="stable")


def _hash_entries(values: NDArray[Any], positions: NDArray[Any], seed: int) -> Hashes:
    if values.dtype.kind not in "biuf":
        values = np.vectorize(_as_number, otypes=[np.float64])(values)
    numbers = values.astype(np.float64)
    numbers[np.isnan(numbers)] = np.nan  # one bit pattern for them all
    keys = _mix(_mix(np.array([seed], dtype=np.uint64)) + positions.astype(np.uint64))
    return np.where(numbers == 0, np.uint64(0), _mix(_mix(numbers.view(np.uint64)) ^ keys))


def _as_number(value: object) -> float:
    if isinstance(value, Real | np.bool_):
        return float(value)
    if is_missing(value):
        return math.nan
    digest = hashlib.blake2b(str(value).encode(errors="backslashreplace"), digest_size=6).digest()
    return int.from_bytes(digest) + 0.5


def _mix(bits: Hashes) -> Hashes:
    """The SplitMix64 finalizer: a bijection in which each input bit moves every output bit."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
