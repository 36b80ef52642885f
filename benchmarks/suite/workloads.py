"""The data and the setting that every speed figure uses."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import signal, sparse
from sklearn.datasets import make_friedman1
from sklearn.linear_model import LassoCV

from cdconf import ConformalLasso
from cdconf.datasets import make_paper_data, paper_alpha, paper_mean

from .aliases import Floats, Table
from .tables import load_table

GRID = 160
LEVEL = 0.9
DEFAULT_MODEL: dict[str, Any] = {"alpha": "scaled", "fit_intercept": True, "standardize": True}
NEARLY_RIDGE = DEFAULT_MODEL | {"alpha": 0.3, "l1_ratio": 0.02}
NINETEEN_LEVELS = [twentieths / 20 for twentieths in range(1, 20)]


@dataclass(frozen=True)
class Workload:
    X: Table
    y: Floats
    X_new: Table
    alpha: float
    options: dict[str, Any] = field(default_factory=dict)  # changes to the plain setting
    level: Any = LEVEL

    def model(self, **changes: Any) -> ConformalLasso:
        """The plain setting: CPDM, a numeric penalty, no intercept and no standardizing."""
        plain: dict[str, Any] = {
            "alpha": self.alpha,
            "fit_intercept": False,
            "standardize": False,
            "grid": GRID,
        }
        return ConformalLasso(**plain | self.options | changes)

    def run(self, **changes: Any) -> Floats:
        return run_job(self.model(**changes), self.X, self.y, self.X_new, self.level)

    def using(self, options: dict[str, Any], level: Any = LEVEL) -> "Workload":
        return replace(self, options=options, level=level)


def paper(n: int = 400, p: int = 200, rows: int = 1000, seed: int = 0) -> Workload:
    X, y = make_paper_data(n + rows, p, random_state=seed)
    return Workload(X[:n], y[:n], X[n:], paper_alpha(n, p))


def correlated(n: int = 400, p: int = 200, rows: int = 1000, seed: int = 0) -> Workload:
    """The paper's model, with a correlation of 0.99 between neighbouring columns."""
    generator = np.random.default_rng(seed)
    shocks = generator.standard_normal((n + rows, p))
    shocks[:, 1:] *= np.sqrt(1 - 0.99**2)
    X = signal.lfilter([1], [1, -0.99], shocks, axis=1)
    y = paper_mean(X[:n]) + generator.standard_normal(n)
    return Workload(X[:n], y, X[n:], paper_alpha(n, p))


def heavy_tails(n: int = 300, p: int = 500, rows: int = 20, seed: int = 0) -> Workload:
    """The scaled Lasso without standardizing, on Student's t with 1.2 degrees of freedom."""
    generator = np.random.default_rng(seed)
    X = generator.standard_t(1.2, (n + rows, p))
    y = X[:n, :5].sum(axis=1) + generator.standard_normal(n)
    return Workload(X[:n], y, X[n:], paper_alpha(n, p), DEFAULT_MODEL | {"standardize": False})


def permeability(rows: int = 1000, seed: int = 0) -> Workload:
    """120 molecules by 1,107 fingerprints, centred and scaled, with a cross-validated penalty.

    The test rows are the other 45, repeated. This is for timing only: preparing the table
    beforehand voids the guarantee.
    """
    X, y = load_table("permeability_qsar")
    order = np.random.default_rng(seed).permutation(len(y))
    X, y = (X - X.mean(axis=0))[order], (y - y.mean())[order]
    X /= np.where(X.std(axis=0) > 0, X.std(axis=0), 1)
    alphas = np.geomspace(10, 0.2, 20)
    tuned = LassoCV(alphas=alphas, fit_intercept=False, tol=1e-3, max_iter=100_000)
    alpha = tuned.fit(X[:120], y[:120]).alpha_
    return Workload(X[:120], y[:120], np.resize(X[120:], (rows, X.shape[1])), alpha)


def scattered(n: int = 5000, p: int = 200_000, rows: int = 100, seed: int = 0) -> Workload:
    """A sparse matrix of density 0.1%, whose first 500 columns carry the signal."""
    generator = np.random.default_rng(seed)
    size = (n + rows) * p // 1000
    places = generator.integers(n + rows, size=size), generator.integers(p, size=size)
    X = sparse.csr_array((generator.standard_normal(size), places), shape=(n + rows, p))
    y = 3 * X[:n, :500].sum(axis=1) + generator.standard_normal(n)
    return Workload(X[:n], y, X[n:], paper_alpha(n, p) * np.sqrt(0.001) * 2)


LARGE: dict[str, Callable[[], Workload]] = {
    "wide": lambda: paper(n=500, p=50_000, rows=100),
    "tall": lambda: paper(n=100_000),
    "many rows": lambda: paper(p=20, rows=1_000_000),
    "sparse": scattered,
}
OTHER_DATA: dict[str, Callable[[], Workload]] = {
    "correlated": correlated,
    "permeability": permeability,
    **LARGE,
}
DEMANDING: dict[str, Callable[[], Workload]] = {
    "default model, 100 by 200": lambda: paper(100, rows=100).using(DEFAULT_MODEL),
    "default model, 100 by 1,000": lambda: paper(100, 1000, 100).using(DEFAULT_MODEL),
    "default model, 100 by 5,000": lambda: paper(100, 5000, 30).using(DEFAULT_MODEL),
    "default model, 200 by 20,000": lambda: paper(200, 20_000, 10).using(DEFAULT_MODEL),
    "default model, 1,000 by 5,000": lambda: paper(1000, 5000, 30).using(DEFAULT_MODEL),
    "default model, 19 levels": lambda: paper(rows=100).using(DEFAULT_MODEL, NINETEEN_LEVELS),
    "elastic net, 100 by 1,000": lambda: paper(100, 1000, 1).using(NEARLY_RIDGE),
    "wide, default model": lambda: paper(500, 50_000, 10).using(DEFAULT_MODEL),
    "sparse, default model": lambda: scattered(rows=10).using(DEFAULT_MODEL),
    "t(1.2), 300 by 500": lambda: heavy_tails(rows=2),
}


def calibrations(work: Workload) -> dict[str, tuple[dict[str, Any], dict[str, Any]]]:
    """By name: the further arguments of `fit`, and of the prediction."""
    training, test = (
        {"strata": np.arange(len(X)) % 5, "shift_weight": np.exp(0.5 * X[:, 0])}
        for X in (work.X, work.X_new)
    )
    return {
        "one side": ({}, {"side": "upper"}),
        "five strata": ({"strata": training["strata"]}, {"strata": test["strata"]}),
        "shift weights": (
            {"shift_weight": training["shift_weight"]},
            {"shift_weight": test["shift_weight"]},
        ),
    }


def table_job(
    table: str, n: int, rows: int = 1000, load: Callable[[str], tuple[Table, Floats]] = load_table
) -> tuple[Table, Floats, Table]:
    """Training rows, their responses, and test rows, which repeat if the table is too short."""
    X, y = load(table)
    train, test = np.split(np.random.default_rng(0).permutation(len(y)), [n])
    return X.take(train, axis=0), y[train], X.take(np.resize(test, rows), axis=0)


def mixed_frame_job(n: int, rows: int = 1000) -> tuple[Table, Floats, Table]:
    """Friedman's first function on 25 numeric columns, three with gaps, and five of text."""
    import pandas as pd

    generator = np.random.default_rng(0)
    X, y = make_friedman1(n + rows, 25, noise=1, random_state=0)
    X[:, 4:7][generator.random((n + rows, 3)) < 0.1] = np.nan
    frame = pd.DataFrame(X).add_prefix("x")
    for n_levels in (2, 5, 12, 50, 1000):
        codes = generator.integers(n_levels, size=n + rows)
        frame[f"one of {n_levels}"] = [f"level {code}" for code in codes]
        y += generator.normal(size=n_levels)[codes]
    return frame[:n], y[:n], frame[n:]


def run_job(model: Any, X: Table, y: Floats, X_new: Table, level: Any = LEVEL) -> Floats:
    """The job that is timed: `fit`, then an interval for every test row."""
    intervals: Floats = model.fit(X, y).predict_interval(X_new, level)
    return intervals
