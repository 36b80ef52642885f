"""A kernel's spectrum, carried over to a coding that moves only a few training rows.

If k rows move, the matrix changes in their rows and columns alone. Let E be their unit vectors, and
G the change of their columns, halved in their own rows. The change is then E G' + G E'. With

    W = U' [E G],    J = [[0, I], [I, 0]],    D = diag(1 / (e + alpha)),    S = J + W' D W,

U' C U becomes inv(D) + W J W'. As J is its own inverse, Woodbury's identity and the determinant
lemma give

    U' P U = D - D W inv(S) W' D        and the determinant grows |det S| times.

That costs n ** 2 k for each alpha, where a new decomposition costs n ** 3.
"""

from collections.abc import Iterator

import numpy as np

from cdconf._models.kernel.spectrum import KernelSpectrum
from cdconf._utils.types import Floats, Indices


class UpdatedSpectrum(KernelSpectrum):
    """`changes` is what the rows `moved` of the base's matrix gain."""

    def __init__(self, base: KernelSpectrum, moved: Indices, changes: Floats) -> None:
        vars(self).update(vars(base))
        halved = changes.copy()
        halved[:, moved] /= 2
        self._means = self._means + halved.sum(axis=0) / len(self.basis)
        self._means[moved] += halved.mean(axis=1)
        directions = np.vstack([self.basis[moved], halved @ self.basis])  # W'
        self._lifted = self.inverses[:, None] * directions  # W' D, by alpha
        swap = np.roll(np.eye(len(directions)), len(moved), axis=0)
        self._cores = swap + self._lifted @ directions.T
        self._weights = np.linalg.solve(self._cores, self._lifted)

    def log_determinants(self) -> Floats:
        return np.asarray(super().log_determinants() + np.linalg.slogdet(self._cores)[1])

    def diagonals(self) -> Floats:
        lifted = self._lifted @ self.basis.T
        return np.asarray(
            super().diagonals() - np.sum(lifted * np.linalg.solve(self._cores, lifted), axis=1)
        )

    def apply(self, coordinates: Floats, alphas: Indices) -> Floats:
        solved = super().apply(coordinates, alphas)
        for alpha in np.unique(alphas):
            own = alphas == alpha
            solved[own] -= coordinates[own] @ self._lifted[alpha].T @ self._weights[alpha]
        return solved

    def squared_influences(self, coordinates: Floats) -> Floats:
        return np.column_stack([np.sum(each**2, axis=1) for each in self._by_alpha(coordinates)])

    def _explained(self, coordinates: Floats) -> Floats:
        return np.column_stack(
            [np.sum(each * coordinates, axis=1) for each in self._by_alpha(coordinates)]
        )

    def _by_alpha(self, coordinates: Floats) -> Iterator[Floats]:
        for alpha in range(len(self.alphas)):
            yield self.apply(coordinates, np.full(len(coordinates), alpha))
