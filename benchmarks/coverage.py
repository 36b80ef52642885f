"""Coverage and width of the default model on public tables, and what trimming saves."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from mapie.regression import CrossConformalRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.suite.solves import solves_per_row
from benchmarks.suite.tables import TABLES, load_table
from benchmarks.suite.workloads import LEVEL, paper
from benchmarks.timing import print_table
from cdconf import ConformalLasso, ConformalRegressor
from cdconf._utils.types import Floats
from cdconf.baselines import split_interval

TRAINING_ROWS = 59
SPLITS = 400
# The peers tune a Lasso eleven times a split, which is too slow on the wide table.
NARROW_TABLES = [name for name in TABLES if name != "permeability_qsar"]


def main() -> None:
    results = {}
    for name in NARROW_TABLES:
        X, y = load_table(name)
        splits = Parallel(-1)(delayed(_one_split)(X, y, seed) for seed in range(SPLITS))
        results[f"{name}, p = {X.shape[1]}"] = np.array(splits)
    rows = [[name, *_cells(splits[None])] for name, splits in results.items()]
    pooled = np.array(list(results.values()))
    header = ["table", "cdconf covers", "split covers", "CV+ covers"]
    header += ["width over split's", "width over CV+'s"]
    print_table(header, [*rows, ["mean", *_cells(pooled)]])
    error = np.sqrt(pooled[:, :, 0, 0].var(axis=1).sum() / SPLITS) / len(pooled)
    print(f"Standard error of cdconf's mean coverage: {error:.4f}")
    saved = Parallel(-1)(delayed(_share_trimmed)(seed) for seed in range(100))
    print(f"trim=0.02 saves {np.mean(saved):.1%} of the refits (n = 400, M = 40, 100 data sets).")


def _one_split(X: Floats, y: Floats, seed: int) -> list[tuple[float, float]]:
    """Coverage and mean width on all the other rows, for cdconf, split conformal and CV+."""
    train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [TRAINING_ROWS])
    ours = ConformalLasso().fit(X[train], y[train]).predict_set(X[test], LEVEL)
    tuned = make_pipeline(StandardScaler(), LassoCV(alphas=30, eps=0.003, cv=5))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # at the lightest penalties tried
        split = split_interval(tuned, X[train], y[train], X[test], LEVEL, random_state=seed)
        cross = CrossConformalRegressor(tuned, LEVEL, cv=10, random_state=seed)
        plus = cross.fit_conformalize(X[train], y[train]).predict_interval(X[test])[1][:, :, 0]
    return [(ours.contains(y[test]).mean(), np.diff(ours.hull()).mean())] + [
        (np.mean((lower <= y[test]) & (y[test] <= upper)), np.mean(upper - lower))
        for lower, upper in (split.T, plus.T)
    ]


def _cells(results: Floats) -> list[str]:
    """The axes are table, split, method, and coverage or width."""
    coverage, width = np.moveaxis(results.mean(axis=1), -1, 0)
    ratios = (width[:, :1] / width[:, 1:]).mean(axis=0)
    return [f"{share:.3f}" for share in coverage.mean(axis=0)] + [f"{r:.2f}" for r in ratios]


def _share_trimmed(seed: int) -> float:
    work = paper(rows=5, seed=seed)
    lasso = Lasso(work.alpha, fit_intercept=False)
    model = ConformalRegressor(lasso, grid=40, trim=0.02, random_state=seed).fit(work.X, work.y)
    return 1 - solves_per_row(model, work.X_new) / 40


if __name__ == "__main__":
    main()
