"""Hashes of rows and of cells, which depend on their values alone.

Stored models rely on `hash_bytes`, `hash_entries` and `mix`: changing one changes their answers.
"""

import hashlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cdconf._utils.types import Floats, Indices

Hashes: TypeAlias = NDArray[np.uint64]

CELLS_PER_BLOCK = 2**16  # hashing takes several arrays of this size


def hash_bytes(text: bytes) -> float:
    """48 bits, which a float holds exactly."""
    return float(int.from_bytes(hashlib.blake2b(text, digest_size=6).digest()))


def equal_rows(table: NDArray[Any]) -> list[Indices]:
    """The rows of each distinct string of bytes, in the order in which they first come."""
    groups: dict[bytes, list[int]] = {}
    for place, row in enumerate(table):
        groups.setdefault(row.tobytes(), []).append(place)
    return [np.array(rows, dtype=np.intp) for rows in groups.values()]


def hash_matrix(values: Floats, seed: int) -> Hashes:
    """One hash a row. All NaNs are alike, and so are both zeros. `seed` is from 0 to 2^64 - 1."""
    positions = np.arange(1, values.shape[1] + 1)
    step = CELLS_PER_BLOCK // max(len(positions), 1) + 1
    # A cell of 1 at position 0 lets the seed move a row of zeros too.
    sums = np.repeat(hash_entries(np.ones(1), np.array([0]), seed), len(values))
    for start in range(0, len(values), step):
        rows = slice(start, start + step)
        sums[rows] += hash_entries(values[rows], positions, seed).sum(axis=1)
    return mix(sums)


def hash_entries(values: NDArray[Any], positions: NDArray[Any], seed: int) -> Hashes:
    """To be summed over a row. Zeros count for nothing, so a sparse row needs only its entries."""
    numbers = values.astype(np.float64)
    numbers[np.isnan(numbers)] = np.nan  # one bit pattern for them all
    keys = mix(mix(np.array([seed], dtype=np.uint64)) + positions.astype(np.uint64))
    return np.where(numbers == 0, np.uint64(0), mix(mix(numbers.view(np.uint64)) ^ keys))


def mix(bits: Hashes) -> Hashes:
    """The SplitMix64 finalizer: a bijection in which each input bit moves every output bit."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
