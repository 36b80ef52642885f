"""Coverage, width and interval score on public tables, against the blend.

docs/coverage.md describes the study.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import cdconf
from benchmarks.studies import grades
from benchmarks.studies.figure import draw
from benchmarks.studies.rivals import stored_intervals
from benchmarks.studies.splits import LEVEL, SPLITS, Split, splits_of
from benchmarks.suite.tables import HELD_OUT_TABLES, TUNING_TABLES

ROOT = Path(__file__).parents[2]
SETS = {"tuning": TUNING_TABLES, "held-out": HELD_OUT_TABLES}


class Method(NamedTuple):
    model: Callable[[], Any]
    takes_frames: bool = False
    most_rows: int = max(SPLITS)


METHODS = {
    "tabular": Method(lambda: cdconf.ConformalTabular(), takes_frames=True),
    "kernel": Method(cdconf.ConformalKernelRidge, most_rows=799),
    "lasso": Method(lambda: cdconf.ConformalLasso(target_transform="auto")),
}


def main() -> None:
    options = _parser().parse_args()
    tables = [table for name in options.tables for table in SETS.get(name, [name])]
    if not options.saved:
        jobs = [
            delayed(_records)(split, options.methods)
            for n in options.sizes
            for table in tables
            for split in splits_of(table, n)[: options.splits]
        ]
        results = Parallel(options.jobs, return_as="generator_unordered")(jobs)
        for records in tqdm(results, total=len(jobs), disable=None):
            grades.save(records, options.grades)
    saved = grades.load(options.grades)
    chosen = saved[saved.table.isin(tables) & saved.n.isin(options.sizes)]
    chosen = chosen[~chosen.method.isin(set(METHODS) - set(options.methods))]
    if options.splits:
        chosen = chosen[chosen.seed < options.splits]
    for title, names in SETS.items():
        if len(part := chosen[chosen.table.isin(names)]):
            grades.print_summary(f"{title} tables", grades.cells(part), options.cells)
    if options.figure:
        draw(grades.cells(saved), SETS, options.figure)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add, names = parser.add_argument, [*SETS, *TUNING_TABLES, *HELD_OUT_TABLES]
    add("--tables", nargs="+", choices=names, default=["tuning"], metavar="tuning|held-out|NAME")
    add("--sizes", nargs="+", type=int, choices=SPLITS, default=list(SPLITS))
    add("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    add("--splits", type=int, help="at most this many a table")
    add("--jobs", type=int, default=1, help="processes")
    add("--cells", action="store_true", help="print each table's score too")
    add("--grades", type=Path, default=ROOT / "build" / "grades.csv", help="where runs add up")
    add("--saved", action="store_true", help="report the saved grades, and run nothing")
    figure = ROOT / "docs" / "images" / "scores.png"
    add("--figure", nargs="?", type=Path, const=figure, help="draw all the saved grades")
    return parser


def _records(split: Split, names: list[str]) -> list[grades.Record]:
    records = [
        grades.record(split, name, intervals) for name, intervals in stored_intervals(split).items()
    ]
    for name in names:
        model, takes_frames, most_rows = METHODS[name]
        if split.n <= most_rows:
            X, X_new = (split.frame, split.frame_new) if takes_frames else (split.X, split.X_new)
            start = time.process_time()
            # `make alarms` counts the warnings.
            with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
                intervals = model().fit(X, split.y).predict_interval(X_new, LEVEL)
            records.append(grades.record(split, name, intervals, time.process_time() - start))
    return records


if __name__ == "__main__":
    main()
