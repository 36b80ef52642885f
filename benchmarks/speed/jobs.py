"""Whole jobs, `fit` and 1,000 test rows, each beside its rival or beside the last release."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from lightgbm import LGBMRegressor
from sklearn.linear_model import Lasso, LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cdconf
from benchmarks.report import add_only_argument, is_chosen, print_table, three_digits
from benchmarks.speed.lasso_rivals import mapie_cv_plus
from benchmarks.speed.timing import median_seconds, seconds_of
from benchmarks.speed.versions import Prepare, Versions, add_release_argument
from benchmarks.studies.pipelines import pipelines_for
from benchmarks.studies.rivals import rival_intervals
from benchmarks.studies.splits import Split, splits_of
from benchmarks.suite.tables import TUNING_TABLES, load_frame, load_table
from benchmarks.suite.workloads import LEVEL, heavy_tails, paper, run_job, table_job

ROWS = 1000
ROUNDS, ENOUGH_SECONDS = 9, 4.0
REFITTED_ROWS = 3
DIAMONDS_LABELS = "cut", "color", "clarity"


class Timing(NamedTuple):
    rival: str
    theirs: float
    ours: float
    note: str = ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_only_argument(parser)
    add_release_argument(parser)
    parser.add_argument("--every", type=int, default=4, help="take every so many tuning tables")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # of wild cells, and of the t(1.2) job's grid

    def rows() -> Iterator[list[str]]:
        for name, job in _jobs(Versions(options.release), options.every).items():
            if is_chosen(name, options.only):
                rival, theirs, ours, note = job()
                yield [name, rival, *map(three_digits, [theirs, ours, theirs / ours]), note]

    print_table(["job", "rival", "rival, s", "cdconf, s", "times as fast", ""], rows())


def _jobs(versions: Versions, every: int) -> dict[str, Callable[[], Timing]]:
    jobs: dict[str, Callable[[], Timing]] = {}
    for n, p in [(100, 1000), (100, 5000), (200, 20_000), (1000, 5000)]:
        jobs[f"Lasso, {n:,} by {p:,}"] = partial(_wide_lasso, n, p)
    for p, rows in product([1000, 5000], [100, 1000]):
        jobs[f"Lasso, 100 by {p:,}, {rows:,} rows, tuned rival"] = partial(_tuned_rival, p, rows)
    jobs["Lasso, exact, n = 100"] = partial(_against_release, versions, _exact)
    for n, p, rows in [(300, 500, 20), (900, 1500, 4)]:
        jobs[f"Lasso, t(1.2), {n} by {p:,}, {rows} rows"] = partial(_heavy_tails, n, p, rows)
    jobs["kernel, ames, n = 799, 500 rows"] = partial(_against_release, versions, _kernel_on_ames)
    for n in (199, 799):
        jobs[f"kernel, diamonds, n = {n}"] = partial(_kernel, n)
    for n in (199, 799, 3199, 15_999):
        jobs[f"tabular, n = {n:,}"] = partial(_tabular, n, every)
    for rows, is_frame in (1, True), (1, False), (10_000, False):
        name = f"tabular, predicting {rows:,} as {'a frame' if is_frame else 'an array'}"
        jobs[name] = partial(_prediction, rows, is_frame)
    jobs["own model, LightGBM, n = 199"] = _own_model
    return jobs


def _race(rival: str, theirs: Callable[[], object], ours: Callable[[], object]) -> Timing:
    seconds = median_seconds({"theirs": theirs, "ours": ours}, ROUNDS, ENOUGH_SECONDS)
    return Timing(rival, seconds["theirs"], seconds["ours"])


def _against_release(versions: Versions, prepare: Prepare) -> Timing:
    before, now, differing = versions.compare(prepare, ENOUGH_SECONDS)
    return Timing("the release", before, now, f"{differing} rows differ")


def _wide_lasso(n: int, p: int) -> Timing:
    work, model = paper(n, p, ROWS), cdconf.ConformalLasso()
    lasso = make_pipeline(StandardScaler(), Lasso(model.fit(work.X, work.y).alpha_))
    ours = partial(run_job, model, work.X, work.y, work.X_new)
    return _race("10-fold CV+", partial(mapie_cv_plus, work, ROWS, lasso), ours)


def _tuned_rival(p: int, rows: int) -> Timing:
    """What a user would run, who is not given the penalty."""
    work = paper(100, p, rows)

    def theirs() -> object:
        alpha = make_pipeline(StandardScaler(), LassoCV()).fit(work.X, work.y)[-1].alpha_
        return mapie_cv_plus(work, rows, make_pipeline(StandardScaler(), Lasso(alpha)))

    ours = partial(run_job, cdconf.ConformalLasso(), work.X, work.y, work.X_new)
    return _race("`LassoCV`, then CV+", theirs, ours)


def _exact() -> Callable[[], Any]:
    return partial(paper(100).run, method="exact")


def _heavy_tails(n: int, p: int, rows: int) -> Timing:
    work = heavy_tails(n, p, rows)
    return _race("itself, standardized", partial(work.run, standardize=True), work.run)


def _kernel_on_ames() -> Callable[[], Any]:
    return partial(run_job, cdconf.ConformalKernelRidge(), *table_job("ames", 799, 500))


def _kernel(n: int) -> Timing:
    job = table_job("diamonds", n)
    ours = partial(run_job, cdconf.ConformalKernelRidge(), *job)
    return _race("the blend", partial(rival_intervals, *job, 0), ours)


def _tabular(n: int, every: int) -> Timing:
    """Geometric means over the tables. The blend's encoding is not timed."""
    splits = [split for table in TUNING_TABLES for split in splits_of(table, n)[:1]][::every]
    seconds = []
    for split in splits:
        rows = _test_rows(split)
        frames = split.frame, split.y, split.frame_new.iloc[rows]
        jobs = {
            "theirs": partial(rival_intervals, split.X, split.y, split.X_new[rows], 0),
            "ours": partial(run_job, cdconf.ConformalTabular(), *frames),
        }
        seconds.append(list(median_seconds(jobs, ROUNDS, enough=1).values()))
    theirs, ours = np.transpose(seconds)
    worst = np.argmin(theirs / ours)
    note = f"{len(splits)} tables; {theirs[worst] / ours[worst]:.2f} on {splits[worst].table}"
    return Timing("the blend", np.exp(np.log(theirs).mean()), np.exp(np.log(ours).mean()), note)


def _prediction(rows: int, is_frame: bool) -> Timing:
    """After 3,199 rows of diamonds. LightGBM has 300 trees of 31 leaves, and gives no interval."""
    X, y, X_new = table_job("diamonds", 3199, rows, load_frame if is_frame else load_table)
    if is_frame:
        X, X_new = (each.astype(dict.fromkeys(DIAMONDS_LABELS, "category")) for each in (X, X_new))
    booster = LGBMRegressor(n_estimators=300, n_jobs=1, verbose=-1).fit(X, y).booster_
    jobs: dict[str, Callable[[], object]] = {
        "theirs": partial(booster.predict, X_new, num_threads=1),
        "ours": partial(cdconf.ConformalTabular().fit(X, y).predict_interval, X_new, LEVEL),
    }
    seconds = median_seconds(jobs, rounds=301, enough=ENOUGH_SECONDS)
    return Timing("LightGBM's `predict`", seconds["theirs"], seconds["ours"])


def _own_model() -> Timing:
    """A row of `ConformalRegressor` costs the same however many there are, so few are timed."""
    split = Split("concrete", 199, 0)
    trees, X_new = pipelines_for(split)["LightGBM"][-1], split.X_new[_test_rows(split)]
    refitting = cdconf.ConformalRegressor(trees, cv=5, random_state=0)
    fitting = seconds_of(partial(refitting.fit, split.X, split.y))
    timing = _race(
        "`ConformalRegressor(cv=5)`",
        partial(refitting.predict_interval, X_new[:REFITTED_ROWS], LEVEL),
        partial(run_job, cdconf.ConformalTabular(trees), split.X, split.y, X_new),
    )
    theirs = fitting + timing.theirs * ROWS / REFITTED_ROWS
    return timing._replace(theirs=theirs, note=f"the rival's is scaled from {REFITTED_ROWS} rows")


def _test_rows(split: Split) -> Any:
    return np.arange(ROWS) % len(split.y_new)


if __name__ == "__main__":
    main()
