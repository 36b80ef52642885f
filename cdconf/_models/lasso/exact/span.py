"""Ends the path of a test row that is nearly a combination of the training rows.

Such a path goes further than float64 can follow. docs/solver.md has the proof.
"""

import math
from functools import cached_property

import numpy as np

from cdconf._models.lasso.design import Design
from cdconf._tables.containers.matrices import dense
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Table

LARGEST_GRAM = 2048
# As shares of the largest singular value: a Gram matrix gives several digits of one above the
# first, and one below the second is rounding noise, and so counts as zero.
RESOLVED = 1e-5
ROUNDING = 1e-12
MARGIN = 1.05  # for those digits


class ColumnSpan:
    """The span of Z, the columns over their lengths. Few rows need it, so it is found on demand."""

    def __init__(self, design: Design) -> None:
        self._design, self._is_wide = design, len(design.pivot) >= design.n_rows
        self._hides_means = design.centred and design.row_index is not None
        squares = design.squares + (not design.centred) * design.n_rows * design.means**2
        self._scales = np.divide(1, np.sqrt(squares), out=np.zeros_like(squares), where=squares > 0)

    def bound(self, x: Floats, thresholds: Floats) -> tuple[float, float]:
        """Return h and C: as the test residual moves by d, the others move at most sqrt(h) d + C.

        No pull is beyond its threshold, and `x` is centred as the columns are.
        """
        if self._spectrum is None:
            return math.inf, math.inf
        values, vectors = self._spectrum
        with one_thread():
            if self._is_wide:
                shares = self._combine(x * self._scales) @ vectors / values**2
            else:
                shares = (x * self._scales) @ vectors / values
            leverage = shares @ shares + 1 / self._design.n_rows
            play = 2 * np.linalg.norm(thresholds * self._scales) / values.min(initial=math.inf)
        return MARGIN * float(leverage), MARGIN * float(play)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats] | None:
        """Z's nonzero singular values, and their vectors on its shorter side; None if in doubt."""
        if min(self._design.n_rows, len(self._scales)) > LARGEST_GRAM:
            return None
        with one_thread():
            squares, vectors = np.linalg.eigh(self._gram())
            kept = squares > RESOLVED**2 * squares[-1]
            apply = self._correlate if self._is_wide else self._combine
            for vector in vectors.T[~kept]:
                if np.linalg.norm(apply(vector)) > ROUNDING * math.sqrt(max(squares[-1], 0)):
                    return None
        return np.sqrt(squares[kept]), vectors[:, kept]

    def _gram(self) -> Floats:
        scaled: Table = self._design.transposed() * self._scales[:, None]
        if self._is_wide:
            return self._centred(self._centred(dense(scaled.T @ scaled)).T)
        means = self._hides_means * self._design.remainder * self._scales
        return dense(scaled @ scaled.T) - self._design.n_rows * np.outer(means, means)

    def _combine(self, coefficients: Floats) -> Floats:
        return self._centred((coefficients * self._scales) @ self._design.transposed())

    def _correlate(self, vector: Floats) -> Floats:
        return np.asarray(self._design.transposed() @ self._centred(vector) * self._scales)

    def _centred(self, vectors: Floats) -> Floats:
        return vectors - vectors.mean(axis=-1, keepdims=True) if self._hides_means else vectors
