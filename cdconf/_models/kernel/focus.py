"""Candidates in which one column counts for more, as it often should in a small table.

A focus adds c f f' to the kernel, for a centred column f whose value in the test row is f*. Let
D = diag(1 / (e + alpha)), g = U' f, h = D g and w = c / (1 + c g'h). By Sherman and Morrison,

    U' P U = D - w h h'        and the determinant grows 1 + c g'h times,
    U' b = D U' k~ + w m h     and v grows by w m ** 2,    where m = f* - h' U' k~.
"""

import numpy as np

from cdconf._models.centre import Centre
from cdconf._models.kernel.kernels import Comparison
from cdconf._models.kernel.spectrum import Spectrum
from cdconf._utils.types import Floats, Indices


class FocusedSpectrum(Spectrum):
    """Its candidates are each alpha with no focus, then with each column as the focus.

    A test row's coordinates are the base's, then its f* for each focus. As a prior, a focus adds
    `penalty` times the logarithm of their number to the criterion.
    """

    def __init__(self, base: Spectrum, training: Floats, strength: float, penalty: float) -> None:
        self._base, self._centre, self.basis = base, Centre.of(training), base.basis
        self._columns = np.r_[0, : training.shape[1]]
        strengths = np.r_[0, np.full(training.shape[1], strength)]
        self._shape = len(base.alphas), len(strengths)
        self.alphas, self.errors = self._repeated(base.alphas), self._repeated(base.errors)
        directions = (self._centre.remove(training).T @ self.basis)[self._columns]  # g
        lifted = base.inverses[:, None] * directions
        growths = 1 + strengths * np.vecdot(lifted, directions)
        self._lifted = lifted.reshape(len(self.alphas), -1)  # h, by candidate
        self._pulls = self._lifted @ self.basis.T  # U h
        self._weights = np.ravel(strengths / growths)
        self._costs = np.ravel(np.log(growths) + penalty * np.log(len(strengths)) * (strengths > 0))

    def project(self, rows: Floats, comparison: Comparison) -> tuple[Floats, Floats]:
        coordinates, variances = self._base.project(rows, comparison)
        coordinates = np.hstack([coordinates, self._centre.remove(rows)[:, self._columns]])
        variances = np.repeat(variances, self._shape[1], axis=1)
        return coordinates, variances + self._weights * self._misses(coordinates) ** 2

    def apply(self, coordinates: Floats, candidates: Indices) -> Floats:
        inner, values = np.hsplit(coordinates, [self.basis.shape[1]])
        alphas, foci = np.divmod(candidates, self._shape[1])
        lifted = self._lifted[candidates]
        misses = values[np.arange(len(values)), foci] - np.vecdot(inner, lifted)
        added = (self._weights[candidates] * misses)[:, None] * lifted
        return np.asarray(self._base.apply(inner, alphas) + added)

    def squared_influences(self, coordinates: Floats) -> Floats:
        """An upper bound, by the triangle inequality."""
        plain = self._base.squared_influences(coordinates[:, : self.basis.shape[1]])
        lengths = self._weights * np.linalg.norm(self._lifted, axis=1)
        added = np.abs(self._misses(coordinates)) * lengths
        return np.asarray((np.repeat(np.sqrt(plain), self._shape[1], axis=1) + added) ** 2)

    def log_determinants(self) -> Floats:
        return self._repeated(self._base.log_determinants()) + self._costs

    def diagonals(self) -> Floats:
        return self._repeated(self._base.diagonals()) - self._weights[:, None] * self._pulls**2

    def solve(self, centred: Floats) -> tuple[Floats, Floats, Floats]:
        """The first array ends with the focus's coefficient, in that focus's place."""
        solved, duals, misfits = map(self._repeated, self._base.solve(centred))
        products = self._pulls @ centred
        coefficients = (self._weights * products)[:, None]
        places = np.tile(np.eye(self._shape[1]), (self._shape[0], 1))
        return (
            np.hstack([solved - coefficients * self._lifted, coefficients * places]),
            duals - coefficients * self._pulls,
            misfits - self._weights * products**2,
        )

    def _misses(self, coordinates: Floats) -> Floats:
        inner, values = np.hsplit(coordinates, [self.basis.shape[1]])
        return np.tile(values, self._shape[0]) - inner @ self._lifted.T

    def _repeated(self, by_alpha: Floats) -> Floats:
        return np.repeat(by_alpha, self._shape[1], axis=0)
