"""The Gaussian process given the pilot's rows: one kernel ridge fit for each region."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdconf._models.pilot.kernel import Kernel, Points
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


class RegionRows(NamedTuple):
    """Some new rows of one region. Their covariance is the kernel's less `explained`'s products."""

    rows: Indices
    points: Points
    explained: Floats


class Posterior(NamedTuple):
    """Of some rows' responses, noise included."""

    means: Floats
    variances: Floats
    errors: Floats  # the roots of the variances, without the extra noise of a wild row


class RegionFit(NamedTuple):
    rows: Indices
    points: Points
    inverse_root: Floats  # R, such that R'R is the inverse of their covariance
    whitened: Floats  # R t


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
        groups = None if seen.groups is None else seen.groups[rows]
        points = self.kernel.points(seen.rows.take(rows), seen.noise[rows], groups)
        root = inverse_root(self.kernel.among(points))
        return RegionFit(rows, points, root, root @ seen.t[rows])

    def held_out(self) -> tuple[Indices, Posterior]:
        """The rows that take part, and each one's prediction without it, or without its group."""
        found = np.empty((3, len(self.seen.t)))
        for rows, points, root, whitened in self.fits.values():
            duals, variances = whitened @ root, 1 / np.einsum("ij,ij->j", root, root)
            residuals, labels = duals * variances, points.labels[:, -1]
            for group in np.unique(labels[~np.isnan(labels)]):
                own = np.flatnonzero(labels == group)
                covariance = np.linalg.inv(root[:, own].T @ root[:, own])
                residuals[own], variances[own] = covariance @ duals[own], covariance.diagonal()
            found[:, rows] = _posterior(self.seen.t[rows] - residuals, variances, points)
        kept = np.sort(np.concatenate([fit.rows for fit in self.fits.values()]))
        return kept, Posterior(*found[:, kept])

    def predict(self, points: Points) -> tuple[Posterior, dict[int, RegionRows]]:
        """For new rows, and those by region."""
        means, variances, parts = np.empty(len(points.near)), self.kernel.diagonal(points), {}
        for region, rows in self.regions.members(points.places).items():
            fit, own = self.fits[region], points if len(rows) == len(means) else points.take(rows)
            explained = self.kernel.between(own, fit.points)
            lapack.multiply_by_transpose(explained, fit.inverse_root)
            means[rows] = explained @ fit.whitened
            variances[rows] -= np.vecdot(explained, explained)
            parts[region] = RegionRows(rows, own, explained)
        return _posterior(means, variances, points), parts


def inverse_root(matrix: Floats) -> Floats:
    """The lower triangle R, such that R'R is the inverse. It takes the matrix's place."""
    lapack.factorize(matrix)
    lapack.invert_factor(matrix)
    matrix *= np.tri(len(matrix), dtype=bool)
    return matrix


def _posterior(means: Floats, variances: Floats, points: Points) -> Posterior:
    errors = np.sqrt(np.maximum(variances - points.extra_noise, points.noise))
    return Posterior(means, variances, errors)
