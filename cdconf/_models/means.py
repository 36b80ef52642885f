"""Mean responses from a transformed model, corrected so that their sum estimates a total."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdconf._conformal.transforms import Transform
from cdconf._utils.types import Floats

NODES = np.linspace(-3.6, 3.6, 37)  # normal scores, at which a quantile curve is averaged
MOST_RESIDUALS = 200  # that are averaged over
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()


class Means(NamedTuple):
    """Of each row's distribution."""

    values: Floats
    deviations: Floats  # the mean distance from that value


class Totals(NamedTuple):
    """Over some training rows, whose means were estimated without them."""

    n_rows: int
    responses: float
    means: float
    least: float  # of the responses
    deviations: float | None  # None if they are not to be used

    @classmethod
    def of(cls, y: Floats, means: Means) -> "Totals":
        values, deviations = (float(each.sum()) for each in means)
        return cls(len(y), float(y.sum()), values, float(y.min()), deviations)

    def joined(self, other: "Totals") -> "Totals":
        return Totals(
            self.n_rows + other.n_rows,
            self.responses + other.responses,
            self.means + other.means,
            min(self.least, other.least),
            None if self.deviations is None else self.deviations + (other.deviations or 0.0),
        )

    def corrected(self, means: Means) -> Floats:
        """Rows share the shortfall by their deviations, since a steady row cannot be far off.

        Without deviations they share it by their means or, if those can be negative, equally.
        """
        shortfall = self.responses - self.means
        if self.deviations:
            found = means.values + means.deviations * (shortfall / self.deviations)
            return found.clip(0) if self.least >= 0 else found
        if self.least >= 0 and self.means > 0:
            return means.values * (self.responses / self.means)
        return means.values + shortfall / self.n_rows


def mean_of_quantiles(knots: Floats, scores: Floats, transform: Transform, bounds: Floats) -> Means:
    """`knots` are by row, then normal score, and go on straight. Both they and `bounds` are
    transformed responses.
    """
    below = np.searchsorted(scores, NODES).clip(1, len(scores) - 1) - 1
    shares = (NODES - scores[below]) / np.diff(scores)[below]
    values = knots[:, below] + shares * np.diff(knots)[:, below]
    responses = transform.inverse(values.clip(*bounds))
    means = responses @ WEIGHTS
    return Means(means, np.abs(responses - means[:, None]) @ WEIGHTS)


def mean_of_residuals(
    centres: Floats, residuals: Floats, transform: Transform, ends: tuple[float, float]
) -> Means:
    """Duan's smearing: the mean of the responses that each centre gives with each residual."""
    parts = np.array_split(np.sort(residuals), min(len(residuals), MOST_RESIDUALS))

    def average(function: Callable[[Floats], Floats]) -> Floats:
        responses = (transform.inverse(centres + own.mean()).clip(*ends) for own in parts)
        total = sum(len(own) * function(each) for own, each in zip(parts, responses, strict=True))
        return np.asarray(total / len(residuals))

    means = average(lambda responses: responses)
    return Means(means, average(lambda responses: np.abs(responses - means)))
