"""Kernels, and their matrices."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.gaussian_process.kernels import Kernel as ScikitKernel

from cdconf._models.centre import Centre
from cdconf._models.decays import decayed, matern
from cdconf._utils.types import Floats


class Term(NamedTuple):
    """`factor` times a kernel of the columns, joined by asinh(`bend` * column) if `bend`.

    Stored models name their shapes, so each must keep its meaning.
    """

    factor: float
    shape: Literal["linear", "laplace", "matern"]
    bend: float = 0.0
    length: float = 1.0

    def widened(self, ratio: float) -> "Term":
        """For a table with `ratio` times the total variance."""
        if self.shape == "linear":
            return self._replace(factor=self.factor / ratio)
        return self._replace(length=self.length * ratio ** (1 if self.shape == "laplace" else 0.5))


Kernel: TypeAlias = list[Term] | ScikitKernel  # a list is the sum of its terms


def automatic_kernels(n_columns: int) -> dict[str, list[Term]]:
    """By name. Lengths grow with the width, so that they count for an average column.

    More kernels score no better on real tables, as each is another chance for a far piece. Nor does
    weighing columns by correlation, or noise that grows away from the centre.
    """
    root = math.sqrt(n_columns)
    return {
        "auto: linear": [Term(0.1 / n_columns, "linear")],
        "auto: mixed": [
            Term(1 / n_columns, "linear", bend=8.0),
            Term(1.0, "matern", bend=8.0, length=6 * root),
            Term(0.1, "laplace", length=float(n_columns)),
        ],
        "auto: smooth": [Term(1.0, "matern", length=4 * root)],
    }


def linear_factor(kernel: Kernel) -> float | None:
    """The kernel over x . x', or None if it is no multiple of that."""
    match kernel:
        case [Term(factor, "linear", 0.0)]:
            return factor
    return None


class Comparison:
    """Kernels between some rows and the training rows.

    Linear terms are centred on the rows `reference`. With a free intercept that changes no
    answer, and it saves the digits that a large mean would cost.
    """

    def __init__(self, rows: Floats, training: Floats, reference: Floats) -> None:
        self._rows, self._training, self._reference = rows, training, reference
        self._features: dict[float, tuple[Floats, Floats]] = {}

    def matrix(self, kernel: Kernel) -> Floats:
        if not isinstance(kernel, list):
            # scikit-learn adds a `WhiteKernel` only when it is given no second table.
            return _finite(kernel(self._rows, None if self._is_square else self._training), kernel)
        total = np.zeros((len(self._rows), len(self._training)))
        for term in kernel:
            total += term.factor * self._unit_matrix(term)
        return total

    def diagonal(self, kernel: Kernel) -> Floats:
        """Each row against itself."""
        if not isinstance(kernel, list):
            return _finite(kernel.diag(self._rows), kernel)
        total = np.zeros(len(self._rows))
        for term in kernel:
            rows, _ = self._bent(term.bend)
            total += term.factor * (np.square(rows).sum(axis=1) if term.shape == "linear" else 1)
        return total

    @property
    def _is_square(self) -> bool:
        return self._rows is self._training

    def _unit_matrix(self, term: Term) -> Floats:
        rows, training = self._bent(term.bend)
        if term.shape == "linear":
            return rows @ training.T
        metric = "cityblock" if term.shape == "laplace" else "euclidean"
        distances: Floats = (
            squareform(pdist(rows, metric)) if self._is_square else cdist(rows, training, metric)
        )
        if term.shape == "laplace":
            distances *= 1 / term.length
            return decayed(distances, 1, out=distances)
        distances *= math.sqrt(3) / term.length
        return matern(distances, 1, np.empty_like(distances))

    def _bent(self, bend: float) -> tuple[Floats, Floats]:
        if bend not in self._features:
            training = _with_bend(self._training, bend)
            same = self._reference is self._training
            centre = Centre.of(training if same else _with_bend(self._reference, bend))
            training = centre.remove(training)
            rows = training if self._is_square else centre.remove(_with_bend(self._rows, bend))
            self._features[bend] = rows, training
        return self._features[bend]


def _with_bend(rows: Floats, bend: float) -> Floats:
    return np.hstack([rows, np.arcsinh(bend * rows)]) if bend else rows


def _finite(values: Floats, kernel: ScikitKernel) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError(f"The kernel {kernel!r} gives NaN or infinity on these rows.")
    return np.asarray(values, dtype=np.float64)
