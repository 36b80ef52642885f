"""What the second release added, and is held to beside all that `released` lists.

With the release installed, and `tests` on the path, `python released_2.py FOLDER` records both.
"""

import itertools
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import released
from helpers import LastRowsMean
from released import FIXED, LEVELS, table
from sklearn.gaussian_process.kernels import RBF

from cdconf import ConformalKernelRidge, ConformalLasso, ConformalRegressor

STRATA = {"strata": ["a", "b"] * 23}
WEIGHTS = {"shift_weight": 1 + np.arange(46) % 3 / 2}


class SlopeOnFirst(LastRowsMean):
    """Least squares on the first column, of any kind of table."""

    def fit(self, X, y):
        self.line_ = np.polyfit(first_column(X), y, 1)
        return self

    def predict(self, X):
        return np.polyval(self.line_, first_column(X))


def first_column(X):
    return X[:, 0] if isinstance(X, np.ndarray) else np.asarray(X["a"], dtype=float)


def skewed(p=6, container=np.asarray):
    X, y, X_new, y_new = table(p, container)
    return X, np.exp(y / 2), X_new, np.exp(y_new / 2)


def in_library(library, mixed=False):
    """A container that makes a frame; if `mixed`, with text, gaps, flags and dates."""

    def container(rows):
        columns = dict(zip("abcdef", rows.T, strict=True))
        if mixed:
            columns["b"] = [None if b < 0 else "high" if b > 1 else "low" for b in rows[:, 1]]
            columns["c"] = rows[:, 2] > 0
            columns["d"] = (1e15 * rows[:, 3]).astype("datetime64[us]")
            columns["e"] = (10 * rows[:, 4]).astype(np.int64)
        if library == "pyarrow":
            import pyarrow

            return pyarrow.table(columns)
        return {"pandas": pd, "polars": pl}[library].DataFrame(columns)

    return container


def stored_models():
    """By name: a model, a maker of its table, and the values that come with the 46 rows."""
    from released_2 import SlopeOnFirst  # not `__main__`'s, which a pickle could not find

    def regressor(**options):
        return ConformalRegressor(SlopeOnFirst(), **{"grid": 8, "random_state": 0} | options)

    found = {
        "kernel": (ConformalKernelRidge(), table, {}),
        "kernel_skewed": (ConformalKernelRidge(), skewed, STRATA),
        "kernel_given": (ConformalKernelRidge(["linear", RBF(3.0)], alpha=[0.1, 1]), table, {}),
        "kernel_weights": (ConformalKernelRidge(target_transform="log"), skewed, WEIGHTS),
        "lasso_auto": (ConformalLasso(target_transform="auto"), skewed, {}),
        "lasso_strata": (ConformalLasso(0.1, method="exact"), table, STRATA | WEIGHTS),
        "ridge_sqrt": (ConformalLasso(0.1, l1_ratio=0.0, target_transform="sqrt"), skewed, {}),
        "folds": (regressor(cv=3), table, {}),
        "scales": (regressor(scale_estimator=LastRowsMean()), table, WEIGHTS),
        "folds_scales": (regressor(cv=2, scale_estimator=LastRowsMean()), table, STRATA),
        "regressor_log1p": (regressor(target_transform="log1p"), skewed, {}),
    }
    for library in ("pandas", "polars", "pyarrow"):

        def plain(library=library):
            return table(container=in_library(library))

        def mixed(library=library):
            return table(container=in_library(library, mixed=True))

        found[f"kernel_{library}"] = ConformalKernelRidge(), plain, {}
        found[f"lasso_{library}"] = ConformalLasso(), plain, {}
        found[f"regressor_{library}"] = regressor(), mixed, {}
        found[f"folds_{library}"] = regressor(cv=3), mixed, {}
        found[f"ordered_{library}"] = ConformalRegressor(LastRowsMean(), grid=5), mixed, {}
    return found


def settings():
    found = stored_models()
    kernels, transforms = ["auto", "linear", RBF(2.0)], [None, "auto", "sqrt"]
    for (place, kernel), transform, scaled in itertools.product(
        enumerate(kernels), transforms, [True, False]
    ):
        model = ConformalKernelRidge(kernel, standardize=scaled, target_transform=transform)
        found[f"kernel-{place}-{transform}-{scaled}"] = model, skewed, {}
    for method, (place, values) in itertools.product(
        ["cpdm", "cpdd"], enumerate([STRATA, WEIGHTS, STRATA | WEIGHTS])
    ):
        found[f"lasso-{method}-{place}"] = ConformalLasso(method=method, grid=FIXED), table, values
    return found


def fit(model, make, values):
    X, y, _, _ = make()
    return model.fit(X, y, **{name: each[:40] for name, each in values.items()})


def answers(model, make, values):
    """One flat list, in which each set starts with its number of pieces."""
    _, _, X, y = make()
    given = {name: each[40:] for name, each in values.items()}
    parts = [model.predict(X), [-1 if (bound := model.coverage_bound()) is None else bound]]
    parts += [model.predict_quantile(X, [0.2, 0.5, 0.8], **given).ravel()]
    for side in ("both", "upper", "equal_tails"):
        parts += [model.predict_pvalue(X, y, side=side, **given)]
        for sets in model.predict_set(X, LEVELS[:2], side=side, **given):
            parts += [np.append(len(pieces), pieces) for pieces in sets]
    return np.concatenate(parts)


def record(folder):
    released.record(folder)
    found = {name: answers(fit(*case), *case[1:]) for name, case in settings().items()}
    for name, case in stored_models().items():
        (folder / f"added_{name}.pickle").write_bytes(pickle.dumps(fit(*case)))
    np.savez_compressed(folder / "added_answers.npz", **found)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
