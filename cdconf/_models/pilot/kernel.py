"""The pilot's kernel. With d and r distances between two rows' features, under two weightings:

    smooth exp(-d) (1 + d) + rough exp(-r) + a weighted product of their features and waves
    + an effect for each label that they share + 1

The waves are cosines of each rank, so each column has a curve of its own.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.encoding.features import Encoded
from cdconf._utils.types import Floats

HALF_PERIODS = 2, 3, 4
# Added to each squared distance. Without it, its root would magnify the rounding error of copies.
BLUR = 1e-4
LEAST_NOISE = 3e-4  # keeps the matrix well conditioned, even in float32
WILD_NOISE = 10.0  # so that a row with a wild cell cannot turn the fit


class NoiseFeatures(NamedTuple):
    """By row, from the bagged trees' votes."""

    constants: Floats
    log_spreads: Floats
    centres: Floats


@dataclass(frozen=True)
class Kernel:
    centres: Floats  # by feature
    n_ranked: int
    weights: Floats  # in d and in r, then by feature
    slopes: Floats  # by feature, then wave
    amplitudes: Floats  # smooth and rough
    effects: Floats  # by label; the last is the group's
    noise_terms: Floats  # the logarithm of a row's noise is linear in its noise features
    half_periods: tuple[int, ...] = HALF_PERIODS
    blur: float = BLUR
    least_noise: float = LEAST_NOISE
    wild_noise: float = WILD_NOISE

    def noise(self, noise_features: Floats) -> Floats:
        return np.asarray(np.exp(noise_features @ self.noise_terms) + self.least_noise)

    def extra_noise(self, rows: Encoded) -> Floats:
        return np.where(rows.is_wild, self.wild_noise, 0.0)

    def places(self, rows: Encoded) -> Floats:
        """Where the rows lie, for the regions."""
        return np.asarray((rows.dense - self.centres) * self.weights[0])

    def linear(self, rows: Encoded) -> Floats:
        """The weighted features and waves."""
        features = rows.dense - self.centres
        waves = waves_of(features, self.n_ranked, self.half_periods)
        return np.asarray(np.hstack([features, waves]) * self.slopes)

    def variances(self, rows: Encoded, noise: Floats) -> Floats:
        (smooth, rough), least, linear = self.amplitudes, self.blur**0.5, self.linear(rows)
        shared = np.exp(-least) * (smooth * (1 + least) + rough) + self.effects.sum() + 1
        return np.asarray(shared + np.vecdot(linear, linear) + noise + self.extra_noise(rows))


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
