"""The pilot's kernel. With d and r distances between two rows' features, under two weightings:

    smooth exp(-d) (1 + d) + rough exp(-r) + a weighted product of their features and waves
    + an effect for each label that they share + 1

The waves are cosines of each rank, so each column has a curve of its own.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.features import Encoded
from cdconf._utils.types import Floats, Indices

HALF_PERIODS = np.arange(2, 5)
# Added to each squared distance. Without it, its root would magnify the rounding error of copies.
BLUR = 1e-4
LEAST_NOISE = 3e-4  # keeps the matrix well conditioned, even in float32
WILD_NOISE = 10.0  # so that a row with a wild cell cannot turn the fit


class Points(NamedTuple):
    """Rows as the kernel takes them."""

    near: Floats
    fine: Floats
    linear: Floats
    labels: Floats  # NaN is shared with no other row
    noise: Floats
    extra_noise: Floats

    def take(self, rows: Indices) -> "Points":
        return Points(*(field[rows] for field in self))


@dataclass(frozen=True)
class Kernel:
    centres: Floats  # by feature
    n_ranked: int
    weights: Floats  # in d and in r, then by feature
    slopes: Floats  # by feature, then wave
    amplitudes: Floats  # smooth and rough
    effects: Floats  # by label; the last is the group's
    noise_terms: Floats  # the logarithm of a row's noise is linear in its hints

    def points(self, rows: Encoded, hints: Floats, groups: Indices | None = None) -> Points:
        features = rows.dense - self.centres
        own = np.full(len(features), np.nan) if groups is None else groups
        return Points(
            features * self.weights[0],
            features * self.weights[1],
            with_waves(features, self.n_ranked) * self.slopes,
            np.column_stack([rows.labels, own]),
            np.exp(hints @ self.noise_terms) + LEAST_NOISE,
            extra_noise(rows),
        )

    def between(self, first: Points, second: Points) -> Floats:
        matrix = self._of_distances(
            distances_between(first.near, second.near), distances_between(first.fine, second.fine)
        )
        matrix += first.linear @ second.linear.T
        for effect, own, other in zip(self.effects, first.labels.T, second.labels.T, strict=True):
            if effect:
                np.add(matrix, effect, out=matrix, where=own[:, None] == other)
        return matrix

    def diagonal(self, points: Points) -> Floats:
        """With the noise."""
        shared = self._of_distances(np.sqrt([BLUR]), np.sqrt([BLUR])) + self.effects.sum()
        own = np.square(points.linear).sum(axis=1) + points.noise + points.extra_noise
        return np.asarray(shared + own)

    def among(self, points: Points) -> Floats:
        matrix = self.between(points, points)
        np.fill_diagonal(matrix, self.diagonal(points))
        return matrix

    def _of_distances(self, near: Floats, fine: Floats) -> Floats:
        smooth, rough = self.amplitudes
        return np.asarray(smooth * np.exp(-near) * (1 + near) + rough * np.exp(-fine) + 1)


def extra_noise(rows: Encoded) -> Floats:
    return np.where(rows.is_wild, WILD_NOISE, 0.0)


def with_waves(features: Floats, n_ranked: int) -> Floats:
    angles = np.pi * (features[:, n_ranked : 2 * n_ranked] / 12**0.5 + 0.5)
    return np.hstack([features, *(np.cos(m * angles) * 8**0.5 / m for m in HALF_PERIODS)])


def distances_between(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    squares: NDArray[Any] = (-2 * first) @ second.T
    squares += np.square(first).sum(axis=1, keepdims=True) + BLUR
    squares += np.square(second).sum(axis=1)
    return np.asarray(np.sqrt(np.maximum(squares, BLUR, out=squares), out=squares))
