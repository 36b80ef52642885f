"""Ridge's normal equations, over the columns or over the rows: whichever are fewer.

X is the design, centred if there is an intercept, and D is the diagonal of the columns' penalties.
Every vector here is a row of an array. A single penalty stands for every column's.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from cdconf._models.lasso.design import Design
from cdconf._tables.containers.matrices import dense
from cdconf._utils.types import Floats, Table


class System(ABC):
    """A matrix A, and what its solutions mean."""

    def __init__(self, design: Design) -> None:
        self._transposed = design.transposed()
        # Sparse columns are stored with a mean still in them.
        self._uncentred = design.centred and design.row_index is not None

    @abstractmethod
    def matrices(self, penalties: Floats) -> Floats:
        """A new A for each row of penalties."""

    @abstractmethod
    def condition(self, matrix: Floats, factor: "Cholesky") -> float:
        """About how much a solution magnifies rounding errors."""

    @abstractmethod
    def response_side(self, responses: Floats) -> Floats:
        """The right-hand side whose solution is the fit to these centred responses."""

    @abstractmethod
    def row_sides(self, rows: Floats, penalties: Floats) -> Floats:
        """Right-hand sides whose products with that fit are the rows' predictions."""

    @abstractmethod
    def coefficients(self, fits: Floats, penalties: Floats) -> Floats: ...

    @abstractmethod
    def residuals(self, fits: Floats, responses: Floats) -> Floats: ...

    @abstractmethod
    def leverages(self, solved: Floats, sides: Floats, rows: Floats, penalties: Floats) -> Floats:
        """x' inv(X'X + D) x, from the solutions for `row_sides`."""

    @abstractmethod
    def influences(self, solved: Floats) -> Floats:
        """X inv(X'X + D) x, from the same."""

    def _combine(self, coefficients: Floats) -> Floats:
        return self._centred(np.ascontiguousarray(coefficients @ self._transposed))

    def _correlate(self, vectors: Floats) -> Floats:
        return np.asarray(self._centred(vectors) @ self._transposed.T)

    def _centred(self, vectors: Floats) -> Floats:
        return vectors - vectors.mean(axis=-1, keepdims=True) if self._uncentred else vectors


class ColumnSystem(System):
    """A = X'X + D"""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._gram = dense(self._transposed @ self._transposed.T)
        if self._uncentred:
            self._gram -= np.outer(design.n_rows * design.remainder, design.remainder)

    def matrices(self, penalties: Floats) -> Floats:
        matrices = np.repeat(self._gram[None], len(penalties), axis=0)
        _diagonals(matrices)[:] += penalties
        return matrices

    def condition(self, matrix: Floats, factor: "Cholesky") -> float:
        """Of unit columns, since `solve` scales them to that."""
        lengths = np.sqrt(matrix.diagonal())
        norm = np.max(np.abs(matrix) @ (1 / lengths) / lengths)
        return float(norm * np.max(np.abs(factor.inverse()) @ lengths * lengths))

    def response_side(self, responses: Floats) -> Floats:
        return self._correlate(responses)

    def row_sides(self, rows: Floats, penalties: Floats) -> Floats:
        return rows

    def coefficients(self, fits: Floats, penalties: Floats) -> Floats:
        return fits

    def residuals(self, fits: Floats, responses: Floats) -> Floats:
        return responses - self._combine(fits)

    def leverages(self, solved: Floats, sides: Floats, rows: Floats, penalties: Floats) -> Floats:
        return np.asarray(np.vecdot(solved, sides))

    def influences(self, solved: Floats) -> Floats:
        return self._combine(solved)


class RowSystem(System):
    """A = X inv(D) X' + I"""

    def matrices(self, penalties: Floats) -> Floats:
        if penalties.size == 1:
            matrices = self._gram[None] / penalties
        else:
            roots = 1 / np.sqrt(penalties)
            matrices = np.array([self._gram_of(self._transposed * each[:, None]) for each in roots])
        _diagonals(matrices)[:] += 1
        return matrices

    def condition(self, matrix: Floats, factor: "Cholesky") -> float:
        """A test row may repeat a training row, which leaves 1 as the least eigenvalue."""
        return float(np.linalg.norm(matrix, 1))

    def response_side(self, responses: Floats) -> Floats:
        return responses

    def row_sides(self, rows: Floats, penalties: Floats) -> Floats:
        if penalties.size == 1:
            return self._combine(rows) / penalties
        return self._combine(rows / penalties)

    def coefficients(self, fits: Floats, penalties: Floats) -> Floats:
        return self._correlate(fits) / penalties

    def residuals(self, fits: Floats, responses: Floats) -> Floats:
        return fits

    def leverages(self, solved: Floats, sides: Floats, rows: Floats, penalties: Floats) -> Floats:
        if penalties.size == 1:
            lengths = np.vecdot(rows, rows) / penalties.item()
        else:
            lengths = np.vecdot(rows, rows / penalties)
        return np.asarray(np.maximum(lengths - np.vecdot(solved, sides), 0))

    def influences(self, solved: Floats) -> Floats:
        return solved

    @cached_property
    def _gram(self) -> Floats:
        return self._gram_of(self._transposed)

    def _gram_of(self, transposed: Table) -> Floats:
        return self._centred(self._centred(dense(transposed.T @ transposed)).T)


def smaller_system(design: Design) -> System:
    return ColumnSystem(design) if len(design.pivot) <= design.n_rows else RowSystem(design)


def solve(matrices: Floats, sides: Floats) -> Floats:
    """Solve each matrix, which is spoilt, for its own rows of `sides`.

    A unit diagonal keeps the columns' units from costing digits.
    """
    scales = 1 / np.sqrt(_diagonals(matrices))
    matrices *= scales[:, :, None]
    matrices *= scales[:, None, :]
    # The transpose is the same matrix, in LAPACK's order.
    solutions = np.linalg.solve(matrices.mT, (sides * scales[:, None, :]).mT)
    return np.asarray(solutions.mT * scales[:, None, :])


class Cholesky:
    """A matrix's factor, whose accuracy does not depend on the columns' units."""

    def __init__(self, matrix: Floats) -> None:
        root, failed = lapack.dpotrf(matrix.T)
        if failed:
            raise np.linalg.LinAlgError
        self._inverse_root = lapack.dtrtri(root, overwrite_c=True)[0]

    def solve(self, sides: Floats) -> Floats:
        """One product with the whole inverse would square the condition in the leverages' error."""
        return np.asarray(sides @ self._inverse_root @ self._inverse_root.T)

    def inverse(self) -> Floats:
        upper = lapack.dlauum(self._inverse_root)[0]
        inverse: Floats = upper + upper.T
        np.fill_diagonal(inverse, upper.diagonal())
        return inverse


def _diagonals(matrices: Floats) -> Floats:
    """A view that can be written to."""
    return np.asarray(np.einsum("kii->ki", matrices))
