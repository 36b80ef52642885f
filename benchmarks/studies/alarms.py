"""How often `fit` warns on the coverage study's tables: never, unless a model fits exactly."""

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
from benchmarks.studies.splits import numeric_table
from benchmarks.suite.tables import TUNING_TABLES
from cdconf import ConformalLasso, ConformalRegressor
from cdconf._models.coarseness import COARSE_GRID
from cdconf._utils.types import Floats

SIZES = 59, 199, 799
SPARE_ROWS = 60  # as in the study, a table takes part at n if it has this many rows more
WARNINGS = {"exact fit": "almost exactly", "coarse grid": COARSE_GRID, "frozen": "FrozenEstimator"}


def _scaled(estimator: Any) -> ConformalRegressor:
    return ConformalRegressor(make_pipeline(StandardScaler(), estimator))


# By name: the model, and the training sets to draw from each table at each size.
ORDINARY = {
    "default Lasso": (ConformalLasso(), 50),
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
    tables = {name: numeric_table(name) for name in TUNING_TABLES}
    for kind, models in [("ordinary model", ORDINARY), ("exact fitter", EXACT)]:
        rows = []
        for name, (model, draws) in models.items():
            for n in SIZES:
                usable = {
                    key: data for key, data in tables.items() if len(data[1]) >= n + SPARE_ROWS
                }
                fired = [
                    (key, warning)
                    for key, (X, y) in usable.items()
                    for seed in range(draws)
                    for warning in _warnings_of(model, X, y, n, seed)
                ]
                counts = Counter(warning for _, warning in fired)
                cells = [n, len(usable) * draws, *(counts[warning] for warning in WARNINGS)]
                where = ", ".join(sorted({key for key, _ in fired})) if models is ORDINARY else ""
                rows.append([name, *map(str, cells), where])
        print_table([kind, "n", "fits", *WARNINGS, "tables"], rows)


def _warnings_of(model: Any, X: Floats, y: Floats, n: int, seed: int) -> list[str]:
    rows = np.random.default_rng(seed).permutation(len(y))[:n]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.set_params(random_state=seed).fit(X[rows], y[rows])
    messages = [str(warning.message) for warning in caught]
    return [name for name, words in WARNINGS.items() if any(words in each for each in messages)]


if __name__ == "__main__":
    main()
