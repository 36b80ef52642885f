"""What `scale_estimator` gains on uneven noise, and what `cv` gains for boosted trees."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression
from xgboost import XGBRegressor

from benchmarks.report import print_table
from benchmarks.suite.workloads import LEVEL
from cdconf import ConformalRegressor
from cdconf._utils.types import Floats
from cdconf.baselines import split_interval

TRAINING_ROWS = 199
NOISE_TRIALS, NOISE_TEST_ROWS = 60, 10
BOOSTING_SPLITS, HALVES = 25, 4


def main() -> None:
    scores = np.array(Parallel(-1)(delayed(_uneven_noise)(seed) for seed in range(NOISE_TRIALS)))
    rows = [
        [name, f"{own[:, 0].mean():.3f}", *_with_ratio(own[:, 1], scores[:, 0, 1])]
        for name, own in zip(["plain", "scale_estimator"], scores.swapaxes(0, 1), strict=True)
    ]
    print_table(["uneven noise", "coverage", "interval score", "over plain's"], rows)

    widths = np.array(Parallel(-1)(delayed(_boosting)(seed) for seed in range(BOOSTING_SPLITS)))
    rows = [
        [name, *_with_ratio(own, widths[:, 0])]
        for name, own in zip(["split", "cv=None", "cv=5"], widths.T, strict=True)
    ]
    print_table(["XGBoost's defaults on diabetes", "width", "over split's"], rows)


def _uneven_noise(seed: int) -> list[tuple[float, float]]:
    """Coverage and interval score around a line, where the noise grows with one feature."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(TRAINING_ROWS + NOISE_TEST_ROWS, 4))
    means, sigmas = 3 * X[:, 0] - 2 * X[:, 1], 0.1 + 2 * X[:, 2]
    y = means + sigmas * rng.normal(size=len(X))
    train, test = slice(TRAINING_ROWS), slice(TRAINING_ROWS, None)
    # A set does not depend on its row's response, so each is tried on many.
    responses = rng.normal(means[test], sigmas[test], size=(1000, NOISE_TEST_ROWS))
    results = []
    for scale_estimator in (None, LinearRegression()):
        model = ConformalRegressor(LinearRegression(), scale_estimator=scale_estimator)
        lower, upper = model.fit(X[train], y[train]).predict_interval(X[test], LEVEL).T
        misses = np.abs(responses - responses.clip(lower, upper))
        results.append((np.mean(misses == 0), np.mean(upper - lower + 2 / (1 - LEVEL) * misses)))
    return results


def _boosting(seed: int) -> list[float]:
    """The width for one test row: of split conformal over a few halves, without folds, and with."""
    X, y = load_diabetes(return_X_y=True)
    order = np.random.default_rng(seed).permutation(len(y))
    X, y, row = X[order[:TRAINING_ROWS]], y[order[:TRAINING_ROWS]], X[order[-1:]]
    trees = XGBRegressor(n_jobs=1)
    splits = [split_interval(trees, X, y, row, LEVEL, random_state=half) for half in range(HALVES)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The estimator fits its training rows almost exactly")
        models = [ConformalRegressor(trees, cv=cv, random_state=seed).fit(X, y) for cv in (None, 5)]
    intervals = [np.vstack(splits), *(model.predict_interval(row, LEVEL) for model in models)]
    return [float(np.diff(each).mean()) for each in intervals]


def _with_ratio(values: Floats, baseline: Floats) -> list[str]:
    """The mean, and its ratio to that of paired values, with the standard error."""
    ratio = values.mean() / baseline.mean()
    error = np.std(values - ratio * baseline, ddof=1) / np.sqrt(len(values)) / baseline.mean()
    return [f"{values.mean():.2f}", f"{ratio:.3f} ± {error:.3f}"]


if __name__ == "__main__":
    main()
