"""Choosing splits on the command line, and running a method on each."""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.studies.splits import SPLITS, Split, splits_of
from benchmarks.suite.tables import HELD_OUT_TABLES, TUNING_TABLES

SETS = {"tuning": TUNING_TABLES, "held-out": HELD_OUT_TABLES}
Result = TypeVar("Result")


def add_split_arguments(
    parser: argparse.ArgumentParser, sizes: list[int], splits: int | None = None
) -> None:
    add, names = parser.add_argument, [*SETS, *TUNING_TABLES, *HELD_OUT_TABLES]
    add("--tables", nargs="*", choices=names, default=["tuning"], metavar="tuning|held-out|NAME")
    add("--sizes", nargs="+", type=int, choices=SPLITS, default=sizes)
    add("--splits", type=int, default=splits, help="at most this many a table")
    add("--jobs", type=int, default=1, help="processes")
    add("--cells", action="store_true", help="print each table's score too")


def chosen_splits(options: argparse.Namespace) -> list[Split]:
    tables = [table for name in options.tables for table in SETS.get(name, [name])]
    return [
        split
        for n in options.sizes
        for table in tables
        for split in splits_of(table, n)[: options.splits]
    ]


def run_on(trial: Callable[[Any], Result], items: Sequence[Any], n_jobs: int) -> Iterator[Result]:
    """Each trial runs on one thread, and silently: `make alarms` is what counts warnings."""

    def quietly(item: Any) -> Result:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            return trial(item)

    results = Parallel(n_jobs, return_as="generator")(map(delayed(quietly), items))
    yield from tqdm(results, total=len(items), disable=None, leave=False)
