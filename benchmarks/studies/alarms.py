"""How often `fit` warns on the study's tables, and `ConformalTabular` of random test rows."""

import argparse
import warnings
from collections import Counter
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

from benchmarks.report import print_table
from benchmarks.studies import unfamiliar
from benchmarks.studies.splits import numeric_table
from benchmarks.suite.tables import TUNING_TABLES
from cdconf import ConformalKernelRidge, ConformalLasso, ConformalRegressor, ConformalTabular
from cdconf._models.coarseness import COARSE_GRID
from cdconf._models.copies import COPIES
from cdconf._models.kernel.wild import WILD
from cdconf._utils.types import Floats

SIZES = 59, 199, 799
SPARE_ROWS = 60  # as in the study, a table takes part at n if it has this many rows more
WARNINGS = {
    "exact fit": "almost exactly",
    "coarse grid": COARSE_GRID,
    "frozen": "FrozenEstimator",
    "shared fold": "share a fold",
    "copies": COPIES,
    "wild cell": WILD,
}
OTHER = "other"


def _scaled(estimator: Any) -> ConformalRegressor:
    return ConformalRegressor(make_pipeline(StandardScaler(), estimator))


# By name: the model, and the training sets to draw from each table at each size.
ORDINARY = {
    "default Lasso": (ConformalLasso(), 50),
    "kernel": (ConformalKernelRidge(), 5),
    "table without a pilot": (ConformalTabular(pilot=0), 10),
    "tree in folds": (ConformalRegressor(DecisionTreeRegressor(min_samples_leaf=5), cv=5), 5),
    "ridge": (_scaled(Ridge()), 20),
    "neighbours": (_scaled(KNeighborsRegressor()), 20),
    "forest": (ConformalRegressor(RandomForestRegressor(30, max_features=0.6)), 10),
    "histogram boosting": (ConformalRegressor(HistGradientBoostingRegressor()), 5),
}
EXACT = {
    "full tree": (ConformalRegressor(DecisionTreeRegressor()), 10),
    "weighted neighbours": (_scaled(KNeighborsRegressor(weights="distance")), 4),
    "XGBoost": (ConformalRegressor(XGBRegressor()), 3),
}


def main() -> None:
    models = ORDINARY | EXACT
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="*", choices=list(models), default=list(models))
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES)
    parser.add_argument("--draws", type=int, help="training sets from each table at each size")
    arguments = parser.parse_args()

    unfamiliar.report(arguments.draws or 5)
    tables = {name: numeric_table(name) for name in TUNING_TABLES}
    totals, places = [], []
    for name in arguments.models:
        model, draws = models[name][0], arguments.draws or models[name][1]
        for n in arguments.sizes:
            usable = {key: data for key, data in tables.items() if len(data[1]) >= n + SPARE_ROWS}
            fired: dict[str, Counter[str]] = {each: Counter() for each in [*WARNINGS, OTHER]}
            for key, (X, y) in usable.items():
                for seed in range(draws):
                    for warning in _warnings_of(model, X, y, n, seed):
                        fired[warning][key] += 1
            counts = [n, len(usable) * draws, *(where.total() for where in fired.values())]
            totals.append([name, *map(str, counts)])
            places += [
                [name, str(n), warning, ", ".join(f"{key} {k}/{draws}" for key, k in where.items())]
                for warning, where in fired.items()
                if where and name in ORDINARY
            ]
    print_table(["model", "n", "fits", *WARNINGS, OTHER], totals)
    print_table(["ordinary model", "n", "warning", "tables"], places)


def _warnings_of(model: Any, X: Floats, y: Floats, n: int, seed: int) -> set[str]:
    rows = np.random.default_rng(seed).permutation(len(y))[:n]
    if "random_state" in model.get_params(deep=False):
        model.set_params(random_state=seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X[rows], y[rows])
    return {
        next((name for name, words in WARNINGS.items() if words in str(each.message)), OTHER)
        for each in caught
    }


if __name__ == "__main__":
    main()
