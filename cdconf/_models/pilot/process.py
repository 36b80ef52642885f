"""The Gaussian process given the pilot's rows: one kernel ridge fit for each region."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdconf._models.pilot.covariance import Covariances
from cdconf._models.pilot.kernel import Kernel
from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.regions import Regions
from cdconf._tables.encoding.features import Encoded
from cdconf._utils import lapack
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices


@dataclass(frozen=True)
class Observations:
    """The pilot's rows that the kernel takes."""

    rows: Encoded
    noise: Floats
    groups: Floats | None
    t: Floats
    most_rows: int  # that a region keeps; only a region of copies has more


class Posterior(NamedTuple):
    """Of some rows' responses, noise included."""

    means: Floats
    errors: Floats  # their deviations, without the extra noise of a wild row


class RegionFit(NamedTuple):
    rows: Indices
    covariances: Covariances
    inverse_root: Floats  # R, such that R'R is the inverse of their covariance
    whitened: Floats  # R t


class Conditional(NamedTuple):
    """Of some new rows, given the pilot's.

    Another row's covariances with them are the kernel's plus (R k) @ `unexplained`, where k are its
    covariances with the pilot's rows.
    """

    covariances: Covariances
    unexplained: Floats  # by pilot row, then new row
    inverse: Floats  # of their own covariance, with its noise


class Process:
    def __init__(
        self, kernel: Kernel, regions: Regions, seen: Observations, pool: Pool | None = None
    ) -> None:
        self.kernel, self.regions, self.seen = kernel, regions, seen
        members = regions.members(kernel.places(seen.rows))
        with one_thread():
            fits = (pool or Pool()).map(self._fit, list(members.values()), share=0.1)
        self.fits = dict(zip(members, fits, strict=True))

    def _fit(self, rows: Indices) -> RegionFit:
        seen, rows = self.seen, rows[: self.seen.most_rows]
        own = seen.rows.take(rows)
        covariances = Covariances(self.kernel, own)
        matrix = covariances.of(own)
        if seen.groups is not None:
            matrix += self.kernel.effects[-1] * (seen.groups[rows, None] == seen.groups[rows])
        np.fill_diagonal(matrix, self.kernel.variances(own, seen.noise[rows]))
        root = inverse_root(matrix)
        return RegionFit(rows, covariances, root, root @ seen.t[rows])

    def held_out(self) -> tuple[Indices, Posterior]:
        """The rows that take part, and each one's prediction without it, or without its group."""
        seen, (means, variances) = self.seen, np.zeros((2, len(self.seen.t)))
        for rows, _, root, whitened in self.fits.values():
            duals, variances[rows] = whitened @ root, 1 / np.einsum("ij,ij->j", root, root)
            residuals = duals * variances[rows]
            groups = np.empty(0) if seen.groups is None else seen.groups[rows]
            for group in np.unique(groups[~np.isnan(groups)]):
                own = np.flatnonzero(groups == group)
                covariance = np.linalg.inv(root[:, own].T @ root[:, own])
                residuals[own], variances[rows[own]] = covariance @ duals[own], np.diag(covariance)
            means[rows] = seen.t[rows] - residuals
        errors = np.sqrt(np.maximum(variances - self.kernel.extra_noise(seen.rows), seen.noise))
        kept = np.sort(np.concatenate([fit.rows for fit in self.fits.values()]))
        return kept, Posterior(means[kept], errors[kept])

    def given(self, region: int, rows: Encoded, noise: Floats) -> Conditional:
        """Of some new rows of one region."""
        fit, covariances = self.fits[region], Covariances(self.kernel, rows)
        explained, matrix = fit.covariances.of(rows), covariances.of(rows)
        lapack.multiply_by_transpose(explained, fit.inverse_root)
        np.fill_diagonal(matrix, self.kernel.variances(rows, noise))
        root = inverse_root(matrix - explained @ explained.T)
        return Conditional(covariances, np.ascontiguousarray(-explained.T), root.T @ root)


def inverse_root(matrix: Floats) -> Floats:
    """The lower triangle R, such that R'R is the inverse. It takes the matrix's place."""
    lapack.factorize(matrix)
    lapack.invert_factor(matrix)
    matrix *= np.tri(len(matrix), dtype=bool)
    return matrix
