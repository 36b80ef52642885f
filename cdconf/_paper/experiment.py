"""The five methods of the paper's section 4, with the options that match the authors' script."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from cdconf._conformal.discretization import equal_cells
from cdconf._conformal.levels import decimal_value
from cdconf._lasso import ConformalLasso
from cdconf._models.coarseness import COARSE_GRID
from cdconf._utils.types import Floats
from cdconf.baselines import oracle_interval, parametric_interval
from cdconf.datasets import paper_alpha, paper_mean, paper_trial

SAMPLE_SIZES = (100, 400)
GRID_SIZES = (5, 10, 20, 40, 80, 160)
LEVEL = 0.9
GRID_METHODS = ("approximate_cell", "cpdd", "cpdm")
METHODS = ("oracle", "parametric", *GRID_METHODS)

Run: TypeAlias = tuple[str, int | None]  # a method, and its number of grid points


@dataclass(frozen=True)
class Case:
    """One training set with its test rows, and what to run on it."""

    X: Floats
    y: Floats
    X_new: Floats
    alpha: float
    mean: Floats | None  # the true mean of each test row, if it is known
    trial: int | None = None  # if it is one of the paper's
    sigma: float = 1.0
    level: float = LEVEL
    grid_sizes: Sequence[int] = GRID_SIZES
    fit_intercept: bool = False
    standardize: bool = False

    def runs(self) -> list[Run]:
        runs: list[Run] = [] if self.mean is None else [("oracle", None)]
        runs.append(("parametric", None))
        return runs + [(method, size) for method in GRID_METHODS for size in self.grid_sizes]

    @property
    def error_level(self) -> float:
        return float(1 - decimal_value(self.level))

    def grid(self, size: int) -> Floats:
        return equal_cells(self.y, size)[0]

    def intervals(self, run: Run) -> Floats:
        method, size = run
        if size is not None:
            model = ConformalLasso(
                self.alpha,
                fit_intercept=self.fit_intercept,
                standardize=self.standardize,
                method=method,
                grid=size,
                tails="clip",
            )
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", COARSE_GRID)  # coarse grids are the subject
                model.fit(self.X, self.y)
            return model.predict_interval(self.X_new, self.level)
        if method == "oracle" and self.mean is not None:
            return oracle_interval(self.mean, self.level, sigma=self.sigma)
        return parametric_interval(
            self.X, self.y, self.X_new, self.level, alpha=self.alpha, sigma=self.sigma
        )


def paper_cases(trial: int) -> Iterator[tuple[Case, float]]:
    """One trial at each sample size, with the true response of its test row."""
    for n in SAMPLE_SIZES:
        X, y, X_new, y_new = paper_trial(trial, n)
        yield Case(X, y, X_new, paper_alpha(n), paper_mean(X_new), trial), float(y_new[0])
