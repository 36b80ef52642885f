"""Whether it is rounding that makes the sets wide."""

import math
from collections.abc import Callable

import numpy as np

from cdconf._conformal.plan import Plan
from cdconf._models.protocol import Refitter
from cdconf._utils.types import Floats, Table
from cdconf._utils.warn import warn

TOO_WIDE = 1.75  # times the width without rounding; a forest on 59 rows can show 1.5
COARSE_GRID = "The grid is too coarse"  # how the warning starts, for filters


def check_coarseness(refitter: Refitter, X: Table) -> None:
    """Warn of a coarse grid, for a model that scores the residuals of the rows that it fits."""
    plan = refitter.plans[0]

    def refit() -> Floats:
        """With the first training row as the test row."""
        first, response = np.zeros(1, dtype=np.intp), plan.y_fitted[:1]
        residuals: Floats = refitter.residuals(X[:1], first, 0, response, response)[0][0, :-1]
        return residuals

    if plan.method.rounds:
        warn_of_coarse_grid(widening(plan, refitter.predict(X, 0), refit))


def may_be_coarse(plan: Plan, fitted: Floats) -> bool:
    """The cheap test: a fit moves by about as much as its responses are rounded, at most."""
    if not plan.method.rounds:
        return False
    plain = _radius(plan.y - fitted)
    # No grid is fine enough for responses without noise.
    return plain > plan.tie and _radius(plan.y - plan.y_fitted) > (TOO_WIDE - 1) * plain


def widening(plan: Plan, fitted: Floats, refit: Callable[[], Floats]) -> float:
    """About how many times wider a 90% set is than it would be without rounding.

    `fitted` are a fit's predictions of the training responses. `refit` gives the residuals of a
    fit on the rounded ones, and is called only if the cheap test leaves a doubt.
    """
    if not may_be_coarse(plan, fitted):
        return 1.0
    rounded = _radius(refit())
    if not plan.method.cuts:  # a set is whole cells, and so reaches as far as responses are moved
        rounded = max(rounded, _radius(plan.y - plan.y_fitted))
    return rounded / _radius(plan.y - fitted)


def warn_of_coarse_grid(factor: float) -> None:
    if factor >= TOO_WIDE:
        warn(
            f"{COARSE_GRID} for these responses: rounding makes the sets about {factor:.1f} times "
            "as wide as they need be. Raise `grid`. If a few outliers stretch the range of y, use "
            "grid=RangeGrid(size, ignore=their number); if y is skewed, use target_transform."
        )


def _radius(residuals: Floats) -> float:
    place = math.ceil(0.9 * len(residuals)) - 1
    return float(np.partition(np.abs(residuals), place)[place])
