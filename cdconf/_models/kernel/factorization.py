"""Every candidate's fit on the training rows, under one coding of the columns."""

from collections.abc import Sequence

import numpy as np

from cdconf._models.centre import Centre
from cdconf._models.kernel.candidates import Candidates
from cdconf._models.kernel.coding import Coding
from cdconf._models.kernel.kernels import Comparison, linear_factor
from cdconf._models.kernel.spectrum import KernelSpectrum, LinearSpectrum, Spectrum
from cdconf._utils.checks import check_magnitude
from cdconf._utils.types import Floats


class Solution:
    """The fits to one target's responses t. Arrays are by candidate; `solved` is by kernel."""

    def __init__(self, responses: Floats, spectra: Sequence[Spectrum], diagonals: Floats) -> None:
        centre = Centre.of(responses)
        self.mean = float(centre.means)
        solved, duals, misfits = zip(
            *(spectrum.solve(centre.remove(responses)) for spectrum in spectra), strict=True
        )
        self.solved: Sequence[Floats] = solved  # U' P t
        self.duals: Floats = np.concatenate(duals)  # P t
        self.misfits: Floats = np.concatenate(misfits)  # t' P t
        with np.errstate(invalid="ignore"):  # P is 0 for a single training row
            self.sorted_scores: Floats = np.sort(np.abs(self.duals) / np.sqrt(diagonals))


class Factorization:
    """It is never changed once built, so threads share it."""

    def __init__(
        self, X: Floats, coding: Coding, candidates: Candidates, responses: Sequence[Floats]
    ) -> None:
        self.training = coding.encode(X)
        comparison = Comparison(self.training, self.training)
        self.spectra: list[Spectrum] = [
            KernelSpectrum(kernel, comparison.matrix(kernel), candidates.alphas)
            if (factor := linear_factor(kernel)) is None
            else LinearSpectrum(factor, self.training, candidates.alphas)
            for kernel in candidates.kernels_at(coding.width)
        ]
        self.log_determinants = np.concatenate([each.log_determinants() for each in self.spectra])
        self.diagonals = np.concatenate([each.diagonals() for each in self.spectra])
        self.sorted_diagonals = np.sort(self.diagonals)
        self.solutions = [Solution(each, self.spectra, self.diagonals) for each in responses]

    @staticmethod
    def bytes_kept(shape: tuple[int, int], candidates: Candidates, n_targets: int) -> int:
        n, p = shape
        n_linear = len(candidates.kernels) - candidates.n_nonlinear
        bases = candidates.n_nonlinear * n * n + n_linear * (n + p) * min(n, p)
        return 8 * (bases + n * p + n * len(candidates) * (2 + 3 * n_targets))

    def plain_winner(self, target: int) -> int:
        """The candidate with the least criterion on the training rows alone."""
        levels = self.log_determinants / max(len(self.training) - 1, 1)
        return int(np.argmin(self.solutions[target].misfits * np.exp(levels - levels.max())))

    def predict(self, rows: Floats, target: int) -> Floats:
        """The plain fit's predictions for encoded rows."""
        kernel, alpha = divmod(self.plain_winner(target), len(self.spectra[0].alphas))
        solution = self.solutions[target]
        check_magnitude("X, over the training rows' scales,", rows)
        coordinates, _ = self.spectra[kernel].project(rows, Comparison(rows, self.training))
        return np.asarray(solution.mean + coordinates @ solution.solved[kernel][alpha])
