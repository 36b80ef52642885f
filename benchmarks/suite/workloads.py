"""The data and the setting that every speed figure uses."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import signal, sparse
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
        """The job that is timed: `fit`, then an interval for every test row."""
        model = self.model(**changes).fit(self.X, self.y)
        return model.predict_interval(self.X_new, self.level)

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
JOBS: dict[str, Callable[[], Workload]] = {
    "plain setting, n = 100": lambda: paper(100),
    "plain setting, n = 400": lambda: paper(400),
    "default model, 100 by 200": lambda: paper(100).using(DEFAULT_MODEL),
    "default model, 100 by 5,000": lambda: paper(100, 5000, 300).using(DEFAULT_MODEL),
    "default model, 200 by 20,000": lambda: paper(200, 20_000, 100).using(DEFAULT_MODEL),
    "default model, 19 levels": lambda: paper().using(DEFAULT_MODEL, NINETEEN_LEVELS),
    "elastic net, 100 by 1,000": lambda: paper(100, 1000, 10).using(NEARLY_RIDGE),
    "wide, plain setting": LARGE["wide"],
    "wide, default model": lambda: LARGE["wide"]().using(DEFAULT_MODEL),
    "sparse, plain setting": LARGE["sparse"],
    "sparse, default model": lambda: LARGE["sparse"]().using(DEFAULT_MODEL),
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
