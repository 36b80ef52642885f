"""The candidates' contest for some test rows that share their column scales."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdconf._conformal.plan import Plan
from cdconf._models.kernel.envelope import lower_envelopes, studentize
from cdconf._models.kernel.factorization import Factorization
from cdconf._models.kernel.kernels import Comparison
from cdconf._models.lines import Lines, Pieces
from cdconf._utils.types import Floats, Indices


class Contest:
    """Holds what no response affects. Arrays are by row, then candidate.

    A *refit* here is a row with a candidate, numbered as in such an array when it is flattened.
    """

    def __init__(self, factorization: Factorization, rows: Floats) -> None:
        self._fits, self._n = factorization, len(factorization.training)
        rows = factorization.scaled(rows)
        comparison = Comparison(rows, factorization.training)
        self._coordinates, variances = zip(
            *(spectrum.project(rows, comparison) for spectrum in factorization.spectra), strict=True
        )
        self._variances = np.hstack(variances)
        # exp(criterion / n), up to a constant for each row, is factor * (t' P t + u ** 2).
        levels = (np.log(self._variances) + factorization.log_determinants) / self._n
        self._factors = np.exp(levels - levels.max(axis=1, keepdims=True))

    def residuals(self, target: int, trial_values: Floats) -> Floats:
        """The n + 1 residuals of each row's winner at its trial value."""
        curvatures, centres, heights = self._parabolas(target)
        offsets = trial_values[:, None] - centres
        winners = np.argmin(curvatures * offsets * offsets + heights, axis=1)
        refits = np.ravel_multi_index((np.arange(len(winners)), winners), offsets.shape)
        return self._lines(target, refits, self._influences(refits)).at(offsets.flat[refits])

    def pieces(
        self, plans: Sequence[Plan], windows: Mapping[int, tuple[float, float]], skip: bool
    ) -> dict[int, Pieces]:
        """For each target, its window cut by who wins. With `skip`, far pieces get no line."""
        found, needed, secants = {}, {}, self._secants()
        for target, window in windows.items():
            curvatures, centres, heights = self._parabolas(target)
            rows, winners, lows, highs = lower_envelopes(curvatures, centres, heights, *window)
            refits = np.ravel_multi_index((rows, winners), centres.shape)
            origins = centres.flat[refits]
            reaches = self._reaches(target, secants, plans[target].tie).flat[refits]
            near = ~(skip & (np.maximum(lows - origins, origins - highs) > reaches))
            needed[target], numbers = np.unique(refits[near], return_inverse=True)
            line_of = np.full(len(rows), -1, dtype=np.intp)
            line_of[near] = numbers
            found[target] = rows, lows, highs, origins, line_of

        shared = np.unique(np.concatenate(list(needed.values())))
        influences, pieces = self._influences(shared), {}
        for target, refits in needed.items():
            own = influences if len(needed) == 1 else influences[np.searchsorted(shared, refits)]
            pieces[target] = Pieces(*found[target], self._lines(target, refits, own))
        return pieces

    def _parabolas(self, target: int) -> tuple[Floats, Floats, Floats]:
        """Curvatures, centres and heights. A centre is a candidate's prediction, b't."""
        solution = self._fits.solutions[target]
        pairs = zip(self._coordinates, solution.solved, strict=True)
        centres = solution.mean + np.hstack([rows @ solved.T for rows, solved in pairs])
        return self._factors / self._variances, centres, self._factors * solution.misfits

    def _secants(self) -> Floats:
        """Upper bounds on sqrt(1 + b_i ** 2 / (v P_ii)) over the training rows i."""
        pairs = zip(self._coordinates, self._fits.spectra, strict=True)
        with np.errstate(all="ignore"):
            squares = np.hstack([rows**2 @ (spectrum.inverses**2).T for rows, spectrum in pairs])
            tangents = (squares + 1 / self._n) / (self._variances * self._fits.least_diagonals)
        return np.asarray(np.sqrt(1 + tangents))

    def _reaches(self, target: int, secants: Floats, tie: float) -> Floats:
        """Further than this from a centre, the test row's residual is the largest by `tie`.

        With tan(a) = |b_i| / sqrt(v P_ii), and r the size of row i's residual before the test row
        joins, its size at a distance s is at most r cos(a) + s sin(a). That is below s - tie once
        s > (r cos(a) + tie) / (1 - sin(a)), which is at most r (sec(a) + tan(a)) + 2 tie sec(a)^2.
        An overflow gives infinity or NaN, and no distance is above those.
        """
        with np.errstate(all="ignore"):
            largest = self._fits.solutions[target].largest_scores * np.sqrt(self._variances)
            reaches = largest * (secants + np.sqrt(secants**2 - 1)) + 2 * tie * secants**2
            return np.asarray(1.01 * reaches)  # a margin for rounding

    def _influences(self, refits: Indices) -> Floats:
        """Each refit's b - 1 / n: the training responses' shares in its prediction."""
        spectra = self._fits.spectra
        shape = len(self._variances), len(spectra), len(spectra[0].alphas)
        rows, kernels, alphas = np.unravel_index(refits, shape)
        influences = np.empty((len(refits), self._n))
        for kernel in np.unique(kernels):
            own, spectrum = kernels == kernel, spectra[kernel]
            solved = self._coordinates[kernel][rows[own]] * spectrum.inverses[alphas[own]]
            influences[own] = solved @ spectrum.basis.T
        return influences

    def _lines(self, target: int, refits: Indices, influences: Floats) -> Lines:
        residuals, slopes = studentize(
            influences,
            self._variances.flat[refits],
            refits % self._variances.shape[1],
            self._fits.diagonals,
            self._fits.solutions[target].duals,
        )
        return Lines(residuals, slopes, np.ones(len(refits)))
