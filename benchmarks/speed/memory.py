"""Peak memory and time on large inputs, each in a fresh process (Linux only)."""

import argparse
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from scipy import sparse

import cdconf
from benchmarks.report import add_only_argument, is_chosen, print_table
from benchmarks.speed.timing import median_seconds
from benchmarks.suite.workloads import DEFAULT_MODEL, LARGE, mixed_frame_job, run_job, table_job
from cdconf._utils.types import Table

Job = tuple[Any, Table, Table, Table]  # a model, X, y and the test rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_only_argument(parser)
    only = parser.parse_args().only
    jobs: dict[str, Callable[[], Job]] = {}
    for n in (10_000, 100_000):
        jobs[f"tabular, {n:,} by 30"] = partial(_tabular, n)
    jobs["kernel, n = 2,000"] = partial(_kernel, 0)
    jobs["kernel, n = 2,000, four far rows"] = partial(_kernel, 4)
    for name in LARGE:
        jobs[f"Lasso, {name}, plain setting"] = partial(_lasso, name, {})
        jobs[f"Lasso, {name}, default model"] = partial(_lasso, name, DEFAULT_MODEL)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table(
            ["job", "input, MB", "imports, MB", "peak, MB", "the Lasso's limit, MB", "seconds"],
            (
                [name, *pool.submit(_measure, job).result()]
                for name, job in jobs.items()
                if is_chosen(name, only)
            ),
        )


def _tabular(n: int) -> Job:
    return cdconf.ConformalTabular(), *mixed_frame_job(n)


def _kernel(n_far_rows: int) -> Job:
    """A far row needs column scales of its own."""
    X, y, X_new = table_job("diamonds", 2000)
    for column in range(n_far_rows):
        X_new[column, column] *= 1000
    return cdconf.ConformalKernelRidge(), X, y, X_new


def _lasso(name: str, options: dict[str, Any]) -> Job:
    work = LARGE[name]()
    return work.model(**options), work.X, work.y, work.X_new


def _measure(prepare: Callable[[], Job]) -> list[str]:
    """The peak is the whole process's: Python, its libraries and the input are in it."""
    idle, (model, *inputs) = _peak_megabytes(), prepare()
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak of making the data
    seconds = median_seconds({"": partial(run_job, model, *inputs)}, rounds=1)[""]
    peak, size = _peak_megabytes(), sum(map(_bytes_of, inputs)) / 1e6
    limit = f"{3 * size + 300:.0f}" if isinstance(model, cdconf.ConformalLasso) else ""
    return [f"{size:.0f}", f"{idle:.0f}", f"{peak:.0f}", limit, f"{seconds:.1f}"]


def _peak_megabytes() -> float:
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(peak) * 1024e-6


def _bytes_of(table: Table) -> int:
    if hasattr(table, "memory_usage"):
        return int(table.memory_usage(deep=True).sum())
    parts = [table.data, table.indices, table.indptr] if sparse.issparse(table) else [table]
    return sum(part.nbytes for part in parts)


if __name__ == "__main__":
    main()
