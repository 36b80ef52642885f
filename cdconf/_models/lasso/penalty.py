"""The Lasso's arguments, and the objective that they give the core."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from cdconf import _core
from cdconf._utils.checks import LARGEST, check_flag, check_integer, check_number
from cdconf._utils.types import Floats

SIGMA_FLOOR = 0.01  # as a share of the responses' standard deviation
# A refit that stops early depends on its starting point, which knows the test row from the others.
REFIT_TOL, REFIT_MAX_ITER = 1e-10, 1000


def scaled_rate(n_rows: int, n_features: int) -> float:
    """The scaled Lasso's penalty per unit of sigma, for a fit on this many rows.

    The constant is the paper's 0.5 up to 10 features a row. That nearly interpolates wider
    tables, so it rises to 0.75 at 50 features a row.
    """
    width = math.log(n_features / n_rows / 10) / math.log(5)
    constant = 0.5 + 0.25 * min(max(width, 0.0), 1.0)
    return math.sqrt(constant * math.log(max(n_features, 2)) / n_rows)


@dataclass(frozen=True)
class Penalty:
    """`alpha` is None for the scaled Lasso."""

    alpha: float | None
    l1_ratio: float
    standardize: bool
    tol: float
    max_iter: int
    # Stored with the model, so that it keeps its answers if the defaults are ever retuned.
    plain_rate: float
    refit_rate: float
    floor: float

    @classmethod
    def check(
        cls,
        alpha: float | Literal["scaled"],
        l1_ratio: float,
        standardize: bool,
        tol: float,
        max_iter: int,
        shape: tuple[int, int],
    ) -> "Penalty":
        scaled = isinstance(alpha, str) and alpha == "scaled"
        allowed = f"'scaled' or a positive number, at most {LARGEST:g}"
        n_rows, n_features = shape
        self = cls(
            None if scaled else check_number("alpha", alpha, allowed, lambda a: 0 < a <= LARGEST),
            check_number("l1_ratio", l1_ratio, "a number from 0 to 1", lambda r: 0 <= r <= 1),
            check_flag("standardize", standardize),
            check_number("tol", tol, "a number strictly between 0 and 1", lambda t: 0 < t < 1),
            check_integer("max_iter", max_iter, least=1),
            plain_rate=scaled_rate(n_rows, n_features) if scaled else 0.0,
            refit_rate=scaled_rate(n_rows + 1, n_features) if scaled else 0.0,
            floor=SIGMA_FLOOR,
        )
        if scaled and self.l1_ratio != 1:
            raise ValueError(
                f"alpha='scaled' needs l1_ratio=1; got {l1_ratio!r}. Give alpha a number."
            )
        return self

    def for_refits(self) -> "Penalty":
        """The same objective, solved at least as tightly as the guarantee needs."""
        if self.tol <= REFIT_TOL:
            return self
        return replace(self, tol=REFIT_TOL, max_iter=max(self.max_iter, REFIT_MAX_ITER))

    def problem(
        self, columns: _core.Columns, y: Floats, spread: float, *, refit: bool
    ) -> _core.Problem:
        """The objective of a refit, on n + 1 rows, or of the plain fit, on n."""
        n_rows = len(y) + refit
        total = n_rows * (self.alpha or 0.0)
        return _core.Problem(
            columns,
            y,
            n_rows=n_rows,
            l1=total * self.l1_ratio,
            l2=total * (1 - self.l1_ratio),
            rate=self.refit_rate if refit else self.plain_rate,
            floor=self.floor,
            standardize=self.standardize,
            spread=spread,
            tol=self.tol,
            max_iter=self.max_iter,
        )
