"""The Gaussian process given the pilot's rows: one kernel ridge fit for each region."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from cdconf._models.pilot.crew import Crew
from cdconf._models.pilot.kernel import Kernel, Points
from cdconf._models.pilot.regions import Regions
from cdconf._utils.types import Floats, Indices

MOST_ROWS_A_REGION = 1200


@dataclass(frozen=True)
class Evidence:
    """All that a process is built from, and is stored as."""

    kernel: Kernel
    regions: Regions
    points: Points
    t: Floats


class Part(NamedTuple):
    """Some new rows of one region. Their covariance is the kernel's less `explained`'s products."""

    rows: Indices
    points: Points
    explained: Floats


class Belief(NamedTuple):
    """Of some rows' responses, noise included."""

    means: Floats
    variances: Floats
    errors: Floats  # the roots of the variances, without the extra noise of a wild row


class Fit(NamedTuple):
    rows: Indices
    points: Points
    inverse_root: Floats
    whitened: Floats


class Process:
    def __init__(self, evidence: Evidence, crew: Crew) -> None:
        self.evidence, self.kernel = evidence, evidence.kernel
        members = evidence.regions.members(evidence.points.near)
        fits = crew.map(self._fit, list(members.values()), share=0.1)
        self._fits = dict(zip(members, fits, strict=True))

    def _fit(self, rows: Indices) -> Fit:
        rows = rows[:MOST_ROWS_A_REGION]
        points = self.evidence.points.take(rows)
        root = inverse_root(self.kernel.among(points))
        return Fit(rows, points, root, root @ self.evidence.t[rows])

    def held_out(self) -> tuple[Indices, Belief]:
        """The rows that take part, and each one's prediction without it, or without its group."""
        rows = np.sort(np.concatenate([fit.rows for fit in self._fits.values()]))
        residuals, variances = np.empty((2, len(self.evidence.t)))
        for fit in self._fits.values():
            duals = fit.whitened @ fit.inverse_root
            variances[fit.rows] = 1 / np.einsum("ij,ij->j", fit.inverse_root, fit.inverse_root)
            residuals[fit.rows] = duals * variances[fit.rows]
            labels = fit.points.labels[:, -1]
            for group in np.unique(labels[~np.isnan(labels)]):
                own = np.flatnonzero(labels == group)
                covariance = np.linalg.inv(fit.inverse_root[:, own].T @ fit.inverse_root[:, own])
                residuals[fit.rows[own]] = covariance @ duals[own]
                variances[fit.rows[own]] = covariance.diagonal()
        means = self.evidence.t[rows] - residuals[rows]
        return rows, _belief(means, variances[rows], self.evidence.points.take(rows))

    def believe(self, points: Points) -> tuple[Belief, dict[int, Part]]:
        """For new rows; the parts are by region."""
        means, variances, parts = np.empty(len(points.near)), self.kernel.diagonal(points), {}
        for region, rows in self.evidence.regions.members(points.near).items():
            fit, own = self._fits[region], points.take(rows)
            explained = self.kernel.between(own, fit.points) @ fit.inverse_root.T
            means[rows] = explained @ fit.whitened
            variances[rows] -= np.einsum("ij,ij->i", explained, explained)
            parts[region] = Part(rows, own, explained)
        return _belief(means, variances, points), parts


def inverse_root(matrix: Floats) -> Floats:
    """R, such that R'R is the inverse."""
    return np.asarray(lapack.dtrtri(np.linalg.cholesky(matrix).T, overwrite_c=True)[0].T)


def _belief(means: Floats, variances: Floats, points: Points) -> Belief:
    errors = np.sqrt(np.maximum(variances - points.extra_noise, points.noise))
    return Belief(means, variances, errors)
