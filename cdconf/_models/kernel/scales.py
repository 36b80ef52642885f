"""Column scales, rounded to powers of two so that most test rows share them."""

import math

import numpy as np

from cdconf._models.centre import Centre
from cdconf._utils.types import Floats, Indices

# Whole numbers often have a variance of exactly 2 or 1/2, halfway between two scales. Rounding
# error must not decide those, as it differs with which row is the test row. They go up.
HALFWAY = 0.5 + 1e-9


class Scales:
    """Gives each column's scale as its exponent."""

    def __init__(self, X: Floats, standardize: bool) -> None:
        self._n, self._centre, self._standardize = len(X), Centre.of(X), standardize
        self._lengths = np.linalg.norm(self._centre.remove(X), axis=0)

    def of_training_rows(self) -> Indices:
        return self._exponents(self._lengths / math.sqrt(self._n))

    def with_each(self, rows: Floats) -> Indices:
        """Over the training rows and one of `rows`, for each of them."""
        n = self._n
        added = self._centre.remove(rows) * math.sqrt(n / (n + 1))
        return self._exponents(np.hypot(self._lengths, added) / math.sqrt(n + 1))

    def _exponents(self, deviations: Floats) -> Indices:
        scales = np.where((deviations > 0) & self._standardize, deviations, 1.0)
        exponents: Indices = np.floor(np.log2(scales) + HALFWAY).astype(np.intp)
        return exponents
