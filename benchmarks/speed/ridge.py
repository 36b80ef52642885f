"""Exact ridge against NumPy: the closed form of Burnaev and Vovk (2014), and a row's own system."""

import math
from functools import partial

import numpy as np

from benchmarks.report import print_table
from benchmarks.speed.timing import median_seconds
from benchmarks.suite.ridge import SHAPES, ridge_options
from benchmarks.suite.workloads import LEVEL, Workload, paper
from cdconf._utils.types import Floats


def main() -> None:
    table = []
    for standardize, baseline, rows in [(False, formula, 1000), (True, own_systems, 200)]:
        for n, p in SHAPES:
            work = paper(n, p, rows)
            ours = partial(work.run, **ridge_options(standardize))
            if not standardize:
                np.testing.assert_allclose(ours(), formula(work), atol=1e-4)
            seconds = median_seconds({"ours": ours, "NumPy": partial(baseline, work)}, rounds=9)
            table.append(
                [
                    f"{n} by {p:,}" + ", with an intercept and standardizing" * standardize,
                    *(f"{1000 * each / rows:.4f}" for each in seconds.values()),
                    f"{seconds['ours'] / seconds['NumPy']:.2f}",
                ]
            )
    print_table(["exact ridge", "cdconf, ms a row", "NumPy, ms a row", "time over NumPy's"], table)


def formula(work: Workload) -> Floats:
    """Intervals without an intercept or standardizing. It assumes influences below 1 in size."""
    X, y, X_new = work.X, work.y, work.X_new
    n, p = X.shape
    penalty = (n + 1) * work.alpha
    if p <= n:
        solved = X_new @ (inverse := np.linalg.inv(X.T @ X + penalty * np.eye(p)))
        influences, leverages = solved @ X.T, np.vecdot(solved, X_new)
        residuals = y - X @ (inverse @ (y @ X))
    else:
        products = X_new @ X.T
        influences = products @ (inverse := np.linalg.inv(X @ X.T + penalty * np.eye(n)))
        leverages = (np.vecdot(X_new, X_new) - np.vecdot(influences, products)) / penalty
        residuals = penalty * (inverse @ y)
    # The test residual e passes row i's where |e| = |residual - influence * e|.
    signed, rank = influences * np.sign(residuals), math.ceil(LEVEL * (n + 1)) - 1
    below = np.partition(np.abs(residuals) / (1 - signed), rank)[:, rank]
    above = np.partition(np.abs(residuals) / (1 + signed), rank)[:, rank]
    ends = np.column_stack([-below, above]) * (1 + leverages[:, None])
    return np.asarray((influences @ y)[:, None] + ends)


def own_systems(work: Workload) -> None:
    """Only form and solve each row's smaller system, with the scales of its n + 1 rows."""
    n, p = work.X.shape
    means = work.X.mean(axis=0)
    X, y = work.X - means, work.y - work.y.mean()
    squares = np.square(X).sum(axis=0)
    gram, correlations = (X.T @ X, y @ X) if p <= n else (np.empty(0), np.empty(0))
    for row in work.X_new - means:
        penalties = work.alpha * (squares + n / (n + 1) * row**2)
        if p <= n:
            np.linalg.solve(gram + np.diag(penalties), np.column_stack([correlations, row]))
        else:
            scaled = X / np.sqrt(penalties)
            sides = np.column_stack([y, X @ (row / penalties)])
            np.linalg.solve(scaled @ scaled.T + np.eye(n), sides)


if __name__ == "__main__":
    main()
