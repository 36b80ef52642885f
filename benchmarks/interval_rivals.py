"""Other ways to get an adaptive interval. Each gives lower and upper ends, in shape (m, 2)."""

import logging
import math
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np
from joblib import Memory
from mapie.regression import (
    ConformalizedQuantileRegressor,
    CrossConformalRegressor,
    SplitConformalRegressor,
)
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor

from cdconf._utils.types import Floats

Method = Callable[[Floats, Floats, Floats, float, int], Floats]
FOREST = "out-of-bag forest"


def out_of_bag_forest(X: Floats, y: Floats, X_new: Floats, level: float, seed: int) -> Floats:
    """Out-of-bag residuals over the trees' spread. This has no finite-sample guarantee."""
    forest = RandomForestRegressor(100, max_features=0.6, random_state=seed).fit(X, y)
    votes = np.array([tree.predict(np.vstack([X, X_new])) for tree in forest.estimators_])
    for tree_votes, in_bag in zip(votes, forest.estimators_samples_, strict=True):
        tree_votes[in_bag] = np.nan
    fitted, centres = np.split(np.nanmean(votes, axis=0), [len(y)])
    spreads, new_spreads = np.split(np.nanstd(votes, axis=0), [len(y)])
    floor = spreads.mean() / 4
    scores = np.sort(np.abs(y - fitted) / (spreads + floor))
    radii = scores[math.ceil(level * (len(y) + 1)) - 1] * (new_spreads + floor)
    return np.column_stack([centres - radii, centres + radii])


def split_forest(X: Floats, y: Floats, X_new: Floats, level: float, seed: int) -> Floats:
    """Half the rows fit, and the other half calibrate."""
    forest = RandomForestRegressor(100, max_features=0.6, random_state=seed)
    model = SplitConformalRegressor(forest, level, prefit=False)
    model.fit(X[::2], y[::2]).conformalize(X[1::2], y[1::2])
    return np.asarray(model.predict_interval(X_new)[1][:, :, 0])


def cv_plus_forest(X: Floats, y: Floats, X_new: Floats, level: float, seed: int) -> Floats:
    """Five folds."""
    forest = RandomForestRegressor(100, max_features=0.6, random_state=seed)
    model = CrossConformalRegressor(forest, level, cv=5, random_state=seed)
    return np.asarray(model.fit_conformalize(X, y).predict_interval(X_new)[1][:, :, 0])


def quantile_boosting(X: Floats, y: Floats, X_new: Floats, level: float, seed: int) -> Floats:
    """Conformalized quantile regression. Half the rows fit, and the other half calibrate."""
    boosting = GradientBoostingRegressor(loss="quantile", random_state=seed)
    model = ConformalizedQuantileRegressor(boosting, level)
    model.fit(X[::2], y[::2]).conformalize(X[1::2], y[1::2])
    logging.disable(logging.INFO)  # MAPIE reports every pair of quantiles that cross
    return np.sort(model.predict_interval(X_new, symmetric_correction=True)[1][:, :, 0], axis=1)


def stored_rivals() -> dict[str, Method]:
    """The rivals take most of a study's time, so their answers are kept on disk."""
    versions = "-".join(version(name) for name in ("scikit-learn", "mapie"))
    memory = Memory(Path(__file__).parents[1] / ".cache" / versions, verbose=0)
    rivals = {
        FOREST: out_of_bag_forest,
        "split forest": split_forest,
        "CV+ forest": cv_plus_forest,
        "quantile boosting": quantile_boosting,
    }
    return {name: memory.cache(rival) for name, rival in rivals.items()}
