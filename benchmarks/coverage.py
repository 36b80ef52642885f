"""Coverage, width and interval score on public tables, and what trimming saves.

docs/coverage.md describes the study. Give numbers of training rows to run only those.
"""

import sys
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import Lasso

from benchmarks.interval_rivals import FOREST, Method, stored_rivals
from benchmarks.splits import SPLITS, Split, grade, splits_of
from benchmarks.suite.solves import solves_per_row
from benchmarks.suite.tables import HELD_OUT_TABLES, TUNING_TABLES, load_table
from benchmarks.suite.workloads import LEVEL, paper
from benchmarks.timing import print_table
from cdconf import ConformalKernelRidge, ConformalLasso, ConformalRegressor
from cdconf._base import ConformalBase
from cdconf._utils.types import Floats

OURS: dict[str, Callable[[], ConformalBase]] = {
    "kernel ridge": ConformalKernelRidge,
    "Lasso": ConformalLasso,
    "Lasso, auto transform": partial(ConformalLasso, target_transform="auto"),
}


def main() -> None:
    rivals = stored_rivals()
    methods = [*OURS, *rivals]
    for title, names in [("Tuning tables", TUNING_TABLES), ("Held-out tables", HELD_OUT_TABLES)]:
        tables = {name: load_table(name) for name in names}
        for n in map(int, sys.argv[1:] or SPLITS):
            grades = {}
            for name, (X, y) in tables.items():
                if jobs := [delayed(_grades)(split, rivals) for split in splits_of(X, y, n)]:
                    grades[name] = np.array(Parallel(-1)(jobs))
            print(f"{title}, n = {n}. Widths and scores are over those of the {FOREST}.\n")
            _report(grades, methods)
    saved = Parallel(-1)(delayed(_share_trimmed)(seed) for seed in range(100))
    print(f"trim=0.02 saves {np.mean(saved):.1%} of the refits (n = 400, M = 40, 100 data sets).")


def _grades(split: Split, rivals: Mapping[str, Method]) -> list[Floats]:
    X, y, X_new, y_new, seed = split
    intervals = [model().fit(X, y).predict_interval(X_new, LEVEL) for model in OURS.values()]
    intervals += [rival(X, y, X_new, LEVEL, seed) for rival in rivals.values()]
    return [grade(each, y_new, LEVEL) for each in intervals]


def _report(grades: Mapping[str, Floats], methods: list[str]) -> None:
    """A table's axes are split, method, and coverage, width or score."""
    pooled = np.array(list(grades.values()))
    coverage, width, score = np.moveaxis(pooled.mean(axis=1), -1, 0)
    forest = [methods.index(FOREST)]
    width, score = width / width[:, forest], score / score[:, forest]
    error = np.sqrt(pooled[..., 0].var(axis=1, ddof=1).sum(axis=0) / pooled.shape[1]) / len(pooled)
    rows = [
        *((name, ratios, 2) for name, ratios in zip(grades, score, strict=True)),
        ("score, geometric mean", np.exp(np.log(score).mean(axis=0)), 3),
        ("width, geometric mean", np.exp(np.log(width).mean(axis=0)), 3),
        ("coverage", coverage.mean(axis=0), 3),
        ("its standard error", error, 3),
    ]
    print_table(
        ["", *methods],
        [[name, *(f"{value:.{digits}f}" for value in values)] for name, values, digits in rows],
    )


def _share_trimmed(seed: int) -> float:
    work = paper(rows=5, seed=seed)
    lasso = Lasso(work.alpha, fit_intercept=False)
    model = ConformalRegressor(lasso, grid=40, trim=0.02, random_state=seed).fit(work.X, work.y)
    return 1 - solves_per_row(model, work.X_new) / 40


if __name__ == "__main__":
    main()
