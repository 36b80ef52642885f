"""Mean responses from a transformed model, corrected so that their sum estimates a total."""

from typing import NamedTuple

import numpy as np

from cdconf._conformal.transforms import Transform
from cdconf._utils.types import Floats

NODES = np.linspace(-3.6, 3.6, 37)  # normal scores, at which a quantile curve is averaged
MOST_RESIDUALS = 200  # that are averaged over
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()


class Totals(NamedTuple):
    """Over some training rows, whose means were estimated without them."""

    n_rows: int = 0
    responses: float = 0.0
    means: float = 0.0
    least: float = np.inf  # of the responses
    deviations: float | None = None

    @classmethod
    def of(cls, y: Floats, means: Floats) -> "Totals":
        return cls(len(y), float(y.sum()), float(means.sum()), float(y.min()))

    def joined(self, other: "Totals") -> "Totals":
        sums = self.responses + other.responses, self.means + other.means
        return Totals(self.n_rows + other.n_rows, *sums, min(self.least, other.least))

    def corrected(self, means: Floats) -> Floats:
        """By a factor where no response is negative, so that no mean becomes so; or by a term."""
        if self.least >= 0 and self.means > 0:
            return means * (self.responses / self.means)
        return means + (self.responses - self.means) / self.n_rows


def mean_of_quantiles(
    knots: Floats, scores: Floats, transform: Transform, bounds: Floats
) -> Floats:
    """`knots` are by row, then normal score, and go on straight. Both they and `bounds` are
    transformed responses.
    """
    below = np.searchsorted(scores, NODES).clip(1, len(scores) - 1) - 1
    shares = (NODES - scores[below]) / np.diff(scores)[below]
    values = knots[:, below] + shares * np.diff(knots)[:, below]
    return np.asarray(transform.inverse(values.clip(*bounds)) @ WEIGHTS)


def mean_of_residuals(
    centres: Floats, residuals: Floats, transform: Transform, ends: tuple[float, float]
) -> Floats:
    """Duan's smearing: the mean of the responses that each centre gives with each residual."""
    parts = np.array_split(np.sort(residuals), min(len(residuals), MOST_RESIDUALS))
    total = sum(len(own) * transform.inverse(centres + own.mean()).clip(*ends) for own in parts)
    return np.asarray(total / len(residuals))
