"""Times cdconf against itself: options, sizes, calibrations, threads and one-row calls."""

import argparse
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context
from multiprocessing.synchronize import Barrier
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.linear_model import Lasso
from threadpoolctl import threadpool_limits

from benchmarks.report import print_table
from benchmarks.speed import lasso_rivals
from benchmarks.speed.timing import median_seconds
from benchmarks.suite.workloads import DEFAULT_MODEL, GRID, calibrations, paper

ROUNDS = 3
SEEDS = range(10)  # the cost follows the size of the support, which varies by training set

_paper = cache(paper)
_barrier: Barrier  # in each worker process


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw time against M")
    plot = parser.parse_args().plot
    columns = [_ratios(n) for n in (100, 400)]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    print_table(["", "n = 100", "n = 400"], rows)
    _print_calibrations()
    _print_threads_against_processes()
    _print_one_row()
    if plot:
        _plot_grid_sizes(plot)


def _ratios(n: int) -> dict[str, str]:
    """Times are summed over the training sets before they are divided."""
    totals: dict[str, float] = {}
    for seed in SEEDS:
        base, many_rows = paper(n, seed=seed), paper(n, seed=seed, rows=10_000)
        many_rows = replace(base, X_new=many_rows.X_new)
        jobs: dict[str, Callable[[], object]] = {
            "base": base.run,
            "the default model": partial(base.run, **DEFAULT_MODEL),
            "ten times the grid": partial(base.run, grid=10 * GRID),
            "ten times n": paper(10 * n, seed=seed).run,
            "ten times p": paper(n, 2000, seed=seed).run,
            "ten times the rows": many_rows.run,
            "two threads": partial(many_rows.run, n_jobs=2),
            "two threads, few rows": partial(base.run, n_jobs=2),
        }
        for name, seconds in median_seconds(jobs, ROUNDS).items():
            totals[name] = totals.get(name, 0) + seconds
    base_time, threaded = totals.pop("base"), totals.pop("two threads")
    threaded_base = totals.pop("two threads, few rows")
    return {
        "the plain setting, ms for the job": f"{1e3 * base_time / len(SEEDS):.0f}",
        **{f"cost of {name}": f"{seconds / base_time:.2f}" for name, seconds in totals.items()},
        "speed-up of two threads, 10,000 rows": f"{totals['ten times the rows'] / threaded:.2f}",
        "speed-up of two threads, 1,000 rows": f"{base_time / threaded_base:.2f}",
    }


def _print_calibrations() -> None:
    work = paper().using(DEFAULT_MODEL)
    jobs: dict[str, Callable[[], object]] = {}
    for name, (to_fit, to_predict) in {"plain": ({}, {}), **calibrations(work)}.items():
        model = work.model().fit(work.X, work.y, **to_fit)
        jobs[name] = partial(model.predict_interval, work.X_new, **to_predict)
    seconds = median_seconds(jobs, 15)
    plain = seconds.pop("plain")
    rows = [[name, f"{each / plain:.2f}"] for name, each in seconds.items()]
    print_table(["default model, n = 400", "cost over the plain call"], rows)


def _print_threads_against_processes() -> None:
    """Each process fits and takes half of the rows, and times itself from a common start."""
    context, rows = get_context("spawn"), []
    with ProcessPoolExecutor(2, context, _keep_barrier, (context.Barrier(2),)) as pool:
        for n in (100, 400):
            work, threads, processes = paper(n), [], []
            for _ in range(60):
                processes.append(max(pool.map(_time_half, [n, n], [0, 1])))
                threads.append(median_seconds({"": partial(work.run, n_jobs=2)}, 1)[""])
            both = statistics.median(threads), statistics.median(processes)
            rows.append([f"n = {n}", *(f"{1e3 * s:.1f}" for s in both), f"{both[1] / both[0]:.0%}"])
    print_table(["1,000 rows", "two threads, ms", "two processes, ms", "threads' speed"], rows)


def _keep_barrier(barrier: Barrier) -> None:
    global _barrier
    _barrier = barrier


def _time_half(n: int, half: int) -> float:
    work = _paper(n)
    work = replace(work, X_new=np.array_split(work.X_new, 2)[half])
    with threadpool_limits(1):
        _barrier.wait()
        start = time.perf_counter()
        work.run()
        return time.perf_counter() - start


def _print_one_row() -> None:
    work, calls = paper(), 1000
    model, lasso = work.model().fit(work.X, work.y), Lasso(work.alpha).fit(work.X, work.y)
    rows = [row[None, :] for row in work.X_new[:calls]]
    jobs: dict[str, Callable[[], object]] = {
        "`predict_interval`, one row": lambda: [model.predict_interval(row) for row in rows],
        "`Lasso.predict`, one row": lambda: [lasso.predict(row) for row in rows],
        "`predict_interval`, a row of a batch": lambda: model.predict_interval(work.X_new[:calls]),
    }
    seconds = median_seconds(jobs, 3 * ROUNDS)
    print_table(["call", "µs"], [[name, f"{1e6 * s / calls:.0f}"] for name, s in seconds.items()])


def _plot_grid_sizes(path: Path) -> None:
    work, sizes = paper(), [5, 10, 20, 40, 80, 160, 500, 1600, 5000, 16_000]
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    curves: dict[str, tuple[int, Callable[..., Any]]] = {
        "Gram loop": (2, partial(lasso_rivals.gram_loop, work, 2)),
        "cdconf, default model": (1000, partial(work.run, **DEFAULT_MODEL)),
        "cdconf, plain setting": (1000, work.run),
    }
    for label, (rows, job) in curves.items():
        seconds = median_seconds({size: partial(job, grid=size) for size in sizes}, ROUNDS)
        axes.loglog(sizes, [1e3 * seconds[size] / rows for size in sizes], "o-", label=label)
    axes.set(xlabel="Grid points M", ylabel="Milliseconds a row", title="n = 400, p = 200")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
