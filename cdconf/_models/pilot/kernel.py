"""The pilot's kernel. With d and r distances between two rows' features, under two weightings:

    smooth exp(-d) (1 + d) + rough exp(-r) + a weighted product of their features and waves
    + an effect for each label that they share + 1

The waves are cosines of each rank, so each column has a curve of its own.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._models.decays import decayed, matern
from cdconf._tables.encoding.features import Encoded
from cdconf._utils.types import Floats, Indices

HALF_PERIODS = 2, 3, 4
# Added to each squared distance. Without it, its root would magnify the rounding error of copies.
BLUR = 1e-4
LEAST_NOISE = 3e-4  # keeps the matrix well conditioned, even in float32
WILD_NOISE = 10.0  # so that a row with a wild cell cannot turn the fit
ENTRIES_A_BLOCK = 40_000  # of a matrix, so that its passes stay in the cache


class Points(NamedTuple):
    """Rows as the kernel takes them. `near` and `fine` are `with_lengths`."""

    near: Floats
    fine: Floats
    linear: Floats  # the last column is the constant
    labels: Floats  # NaN is shared with no other row
    noise: Floats
    extra_noise: Floats

    def take(self, rows: Indices | slice) -> "Points":
        return Points(*(field[rows] for field in self))

    @property
    def places(self) -> Floats:
        """Where the rows lie, for the regions."""
        return self.near[:, :-2]


@dataclass(frozen=True)
class Kernel:
    centres: Floats  # by feature
    n_ranked: int
    weights: Floats  # in d and in r, then by feature
    slopes: Floats  # by feature, then wave
    amplitudes: Floats  # smooth and rough
    effects: Floats  # by label; the last is the group's
    noise_terms: Floats  # the logarithm of a row's noise is linear in its hints
    half_periods: tuple[int, ...] = HALF_PERIODS
    blur: float = BLUR
    least_noise: float = LEAST_NOISE
    wild_noise: float = WILD_NOISE

    def noise(self, hints: Floats) -> Floats:
        return np.asarray(np.exp(hints @ self.noise_terms) + self.least_noise)

    def places(self, rows: Encoded) -> Floats:
        """Their `Points.places`, without the rest."""
        return np.asarray((rows.dense - self.centres) * self.weights[0])

    def points(self, rows: Encoded, noise: Floats, groups: Floats | None = None) -> Points:
        features, ones = rows.dense - self.centres, np.ones((len(noise), 1))
        waves = waves_of(features, self.n_ranked, self.half_periods)
        linear = np.hstack([features, waves, ones])
        linear[:, :-1] *= self.slopes
        return Points(
            with_lengths(features * self.weights[0]),
            with_lengths(features * self.weights[1]),
            linear,
            np.hstack([rows.labels, np.nan * ones if groups is None else groups[:, None]]),
            noise,
            np.where(rows.is_wild, self.wild_noise, 0.0),
        )

    def between(self, first: Points, second: Points) -> Floats:
        matrix = first.linear @ second.linear.T
        near = squared_distances(first.near, second.near, self.blur)
        fine = squared_distances(first.fine, second.fine, self.blur)
        size = ENTRIES_A_BLOCK // matrix.shape[1] + 1
        for start in range(0, len(matrix), size):
            rows = slice(start, start + size)
            self._add_decays(near[rows], fine[rows], matrix[rows])
            for label in np.flatnonzero(self.effects):
                is_shared = first.labels[rows, label, None] == second.labels[:, label]
                matrix[rows] += self.effects[label] * is_shared
        return matrix

    def diagonal(self, points: Points) -> Floats:
        """With the noise."""
        (smooth, rough), least = self.amplitudes, self.blur**0.5
        shared = np.exp(-least) * (smooth * (1 + least) + rough) + self.effects.sum()
        own = np.vecdot(points.linear, points.linear) + points.noise + points.extra_noise
        return np.asarray(shared + own)

    def among(self, points: Points) -> Floats:
        matrix = self.between(points, points)
        np.fill_diagonal(matrix, self.diagonal(points))
        return matrix

    def _add_decays(self, near: Floats, fine: Floats, matrix: Floats) -> None:
        """From squared distances, which it overwrites."""
        smooth, rough = self.amplitudes
        matrix += decayed(roots(fine, self.blur), rough, out=fine)
        matrix += matern(roots(near, self.blur), smooth, decays=fine)


def waves_of(features: Floats, n_ranked: int, half_periods: tuple[int, ...]) -> Floats:
    """A standardized rank lies within 3 ** 0.5 of 0. Faster waves are smaller."""
    angles = np.pi * (features[:, n_ranked : 2 * n_ranked] / 12**0.5 + 0.5)
    return np.hstack([np.cos(m * angles) * (8**0.5 / m) for m in half_periods])


def with_lengths(rows: NDArray[Any]) -> NDArray[Any]:
    """Each row, then 1 and its squared length, so that one product gives squared distances."""
    extended = np.ones((len(rows), rows.shape[1] + 2), rows.dtype)
    extended[:, :-2], extended[:, -1] = rows, np.vecdot(rows, rows)
    return extended


def squared_distances(first: NDArray[Any], second: NDArray[Any], blur: float) -> NDArray[Any]:
    """Between rows `with_lengths`, plus `blur`."""
    factors = -2 * first
    factors[:, -2], factors[:, -1] = first[:, -1] + blur, 1
    return np.asarray(factors @ second.T)


def roots(squares: NDArray[Any], blur: float) -> NDArray[Any]:
    """In place. Rounding can take a square below its least value."""
    return np.asarray(np.sqrt(np.maximum(squares, blur, out=squares), out=squares))
