"""The kernel model's time against MAPIE's CV+ around a forest, and its peak memory (Linux only)."""

import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.interval_rivals import cv_plus_forest
from benchmarks.splits import FEWEST_TEST_ROWS
from benchmarks.suite.kernel import kernel_job, run_kernel_job
from benchmarks.suite.tables import TUNING_TABLES, load_table
from benchmarks.suite.workloads import LEVEL
from benchmarks.timing import median_seconds, print_table


def main() -> None:
    for n in (199, 799):
        names = [name for name in TUNING_TABLES if len(load_table(name)[1]) >= n + FEWEST_TEST_ROWS]
        seconds = np.array([_seconds(name, n) for name in names])
        seconds = np.vstack([seconds, np.exp(np.log(seconds).mean(axis=0))])
        print_table(
            [f"fit plus 1,000 rows, n = {n}", "cdconf, s", "CV+ forest, s", "times as fast"],
            [
                [name, f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f}"]
                for name, (ours, theirs) in zip([*names, "geometric mean"], seconds, strict=True)
            ],
        )
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        peaks = [f"{peak:.0f}" for peak in pool.map(_peak_megabytes, [0, 4])]
    print_table(
        ["diamonds, n = 2,000", "rows as they come", "with 4 rows of their own scales"],
        [["peak of the process, MB", *peaks]],
    )


def _seconds(table: str, n: int) -> list[float]:
    job = kernel_job(table, n)
    jobs = {
        "ours": partial(run_kernel_job, *job),
        "theirs": partial(cv_plus_forest, *job, LEVEL, 0),
    }
    return list(median_seconds(jobs, rounds=3).values())


def _peak_megabytes(n_far_rows: int) -> float:
    X, y, X_new = kernel_job("diamonds", 2000)
    for column in range(n_far_rows):
        X_new[column, column] *= 1000
    run_kernel_job(X, y, X_new)
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(peak) * 1024e-6


if __name__ == "__main__":
    main()
