"""The data and the setting that every speed figure uses."""

from collections.abc import Callable
from dataclasses import dataclass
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
DEFAULT_MODEL = {"alpha": "scaled", "fit_intercept": True, "standardize": True}


@dataclass(frozen=True)
class Workload:
    X: Table
    y: Floats
    X_new: Table
    alpha: float

    def model(self, **changes: Any) -> ConformalLasso:
        """The plain setting: CPDM, a numeric penalty, no intercept and no standardizing."""
        plain: dict[str, Any] = {
            "alpha": self.alpha,
            "fit_intercept": False,
            "standardize": False,
            "grid": GRID,
        }
        return ConformalLasso(**plain | changes)

    def run(self, **changes: Any) -> Floats:
        """The job that is timed: `fit`, then an interval for every test row."""
        return self.model(**changes).fit(self.X, self.y).predict_interval(self.X_new, LEVEL)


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
