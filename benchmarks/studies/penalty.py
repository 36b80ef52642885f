"""The measurement behind the scaled Lasso's rate and floor."""

from dataclasses import replace
from math import log, sqrt

import numpy as np

from benchmarks.report import print_table
from benchmarks.suite.tables import load_table
from cdconf import ConformalLasso
from cdconf._models.lasso.refitter import LassoRefitter
from cdconf._utils.types import Floats
from cdconf.datasets import make_paper_data

TABLES = "diabetes", "Hitters", "concrete", "College", "Auto", "Carseats", "permeability_qsar"
CONSTANTS = (0.25, 0.5, 0.75, 1.0)
FLOORS = (0.001, 0.1)
SPLITS = 60
TEST_ROWS = 20


def main() -> None:
    studies = {name: (*load_table(name), 59) for name in TABLES}
    for n, p in [(400, 200), (100, 200), (100, 1000), (100, 5000)]:
        studies[f"paper, n = {n}, p = {p:,}"] = *make_paper_data(3000, p, random_state=0), n
    X, _ = make_paper_data(3000, 200, random_state=0)
    noise = np.random.default_rng(0).standard_normal(3000)
    studies["p = 1, n = 59"] = X[:, :1], X[:, 0] + noise, 59
    studies["little noise, n = 100, p = 200"] = X, X[:, :3].sum(axis=1) + 0.03 * noise, 100
    table = []
    for name, (X, y, n) in studies.items():
        coverage, *widths = np.mean([_one_split(X, y, n, seed) for seed in range(SPLITS)], axis=0)
        relative = [f"{width / widths[0]:.2f}" for width in widths[1:]]
        table.append([name, f"{coverage:.2f}", f"{widths[0] / y.std():.2f}", *relative])
    others = [f"c = {c}" for c in CONSTANTS] + [f"floor {floor}" for floor in FLOORS]
    print_table(["data", "covers", "width / sd", *others], table)


def _one_split(X: Floats, y: Floats, n: int, seed: int) -> list[float]:
    """The default's coverage and mean width, then the width with each other choice."""
    train, test = np.split(np.random.default_rng(seed).permutation(len(y))[: n + TEST_ROWS], [n])
    model = ConformalLasso().fit(X[train], y[train])
    results = [model.predict_set(X[test]).contains(y[test]).mean()]
    default = model._procedure.refitter
    assert isinstance(default, LassoRefitter)
    rates = [sqrt(c * log(max(X.shape[1], 2)) / (n + 1)) for c in CONSTANTS]
    penalties = [replace(default.penalty, refit_rate=rate) for rate in rates]
    penalties += [replace(default.penalty, floor=floor) for floor in FLOORS]
    for penalty in [default.penalty, *penalties]:
        refitter = LassoRefitter(default.design, default.plans, penalty)
        model._procedure = replace(model._procedure, refitter=refitter)
        results.append(np.diff(model.predict_interval(X[test])).mean())
    return results


if __name__ == "__main__":
    main()
