"""A bank of Kalman filters on the model's error, each with coefficients that decay with time."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cdconf._stream.tuning import Tuning
from cdconf._utils.types import Floats

ROWS_A_STEP = 16  # a step inverts a matrix of this side
HALF_LIVES, N_HALF_LIVES = (1.5, 100), 3  # in periods, from the shortest to the longest
LONGEST_SHARE = 0.1  # of the training span, if that is longer
RECENT_ROWS, FEWEST_RECENT = 30, 4  # with more than these, two accidents are no majority


@dataclass(frozen=True)
class Filters:
    """Filter f says that error = terms @ w + noise of variance 1, and w is stationary."""

    half_lives: Floats  # (f,), in the time's own unit
    priors: Floats  # (f, d): the variances of w, when nothing is known
    means: Floats  # (f, d): of w, at the time `now`
    covariances: Floats  # (f, d, d)
    now: float
    recent: Floats  # the latest errors' sizes

    @classmethod
    def start(cls, clocks: Floats, shares: Floats, tuning: Tuning) -> "Filters":
        """One for each half-life and mix. The terms are a constant, the centre and the table's.

        `clocks` are the times of the model's training rows.
        """
        gaps, span = np.diff(np.unique(clocks)), 2 * np.ptp(np.quantile(clocks, [0.25, 0.75]))
        period = float(np.median(gaps)) if len(gaps) else 1e100
        longest = max(HALF_LIVES[1] * period, LONGEST_SHARE * span)
        half_lives = np.geomspace(HALF_LIVES[0] * period, longest, N_HALF_LIVES)
        mixes = np.array(tuning.mixes)
        priors = np.tile(np.hstack([mixes[:, :2], mixes[:, 2:] @ shares]), (N_HALF_LIVES, 1))
        covariances, now = priors[:, :, None] * np.eye(priors.shape[1]), float(clocks.max())
        return cls(half_lives.repeat(len(mixes)), priors, 0 * priors, covariances, now, np.empty(0))

    def predict(self, terms: Floats, times: Floats) -> Floats:
        """Of shape (m, f)."""
        kept = self._kept(np.abs(times - self.now)[:, None])
        return np.asarray(np.vecdot(terms[:, None], self.means) * kept)

    def learn(self, terms: Floats, times: Floats, errors: Floats, clip: float) -> "Filters":
        """Rows are in order of time. No innovation counts for over `clip` deviations.

        That grows with the median of recent errors, so that a real jump is soon followed.
        """
        recent = np.append(self.recent, np.abs(errors))[-max(RECENT_ROWS, len(errors)) :]
        clip *= max(1.5 * float(np.median(recent)), 1) if len(recent) > FEWEST_RECENT else 1
        is_start = np.arange(len(times)) % ROWS_A_STEP == 0
        is_start[1:] |= (times[1:] != times[:-1]) & (times[1:] > self.now)
        for start, stop in pairwise([*np.flatnonzero(is_start), len(times)]):
            rows = slice(start, stop)
            self = self._at(times[stop - 1])
            self = self._kalman_update(terms[rows], times[rows], errors[rows], clip)
        return replace(self, recent=recent[-RECENT_ROWS:])

    def frozen(self) -> "Filters":
        """These can only predict."""
        return replace(self, covariances=np.empty(0))

    def _kept(self, elapsed: Floats | float) -> Floats:
        return np.asarray(0.5 ** (elapsed / self.half_lives))

    def _at(self, time: float) -> "Filters":
        if time <= self.now:
            return self
        kept = self._kept(time - self.now)[:, None]
        covariances = self.covariances * kept[:, :, None] ** 2
        np.einsum("fii->fi", covariances)[:] += (1 - kept**2) * self.priors
        return replace(self, means=kept * self.means, covariances=covariances, now=float(time))

    def _kalman_update(
        self, terms: Floats, times: Floats, errors: Floats, clip: float
    ) -> "Filters":
        """A late row saw an older w, which is today's times `kept`, plus more noise."""
        kept = self._kept(self.now - times[:, None]).T
        seen = kept[:, :, None] * terms  # (f, m, d)
        cross_covariances = seen @ self.covariances
        variances = cross_covariances @ seen.mT
        diagonals = np.einsum("fii->fi", variances)
        diagonals += 1 + (1 - kept**2) * (self.priors @ terms.T**2)
        limits = clip * np.sqrt(diagonals)
        innovations = np.clip(errors - (seen @ self.means[:, :, None])[:, :, 0], -limits, limits)
        gains = np.linalg.inv(variances) @ cross_covariances
        covariances = self.covariances - cross_covariances.mT @ gains
        return replace(
            self,
            means=self.means + (innovations[:, None] @ gains)[:, 0],
            covariances=(covariances + covariances.mT) / 2,
        )
