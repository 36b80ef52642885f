"""Times the checkout against an earlier commit, which it builds in `.cache/`.

Each version runs in a process of its own, and the two take turns.
"""

import argparse
import functools
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import print_table
from benchmarks.suite.aliases import Floats

RELEASE = "da12027"
ROOT = Path(__file__).parents[2]
MOST_ROUNDS, ENOUGH_SECONDS = 7, 5.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--only", default="", help="the jobs whose names contain this")
    arguments = parser.parse_args()
    with _worker(_built(arguments.commit)) as before, _worker(ROOT) as now:
        names = [name for name in now.submit(_names).result() if arguments.only in name]
        table = [[name, *_compare(name, before, now)] for name in names]
    header = ["job", f"{arguments.commit}, s", "checkout, s", "times as fast", "rows that differ"]
    print_table(header, table)
    print("Only rows whose prediction is in an outer cell should differ: cells now go on there.")


def _built(commit: str) -> Path:
    target = ROOT / ".cache" / f"cdconf-{commit}"
    if not target.exists():
        with tempfile.TemporaryDirectory() as source:
            files = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", source], input=files, check=True)
            install = ["pip", "install", "--quiet", "--no-deps", "--target", str(target), source]
            subprocess.run([sys.executable, "-m", *install], check=True)
    return target


def _worker(folder: Path) -> Executor:
    return ProcessPoolExecutor(1, get_context("spawn"), _import_from, (folder,))


def _import_from(folder: Path) -> None:
    sys.path.insert(0, str(folder))
    import cdconf

    if not Path(cdconf.__file__).parent.samefile(folder / "cdconf"):
        raise ImportError(f"cdconf came from {cdconf.__file__}, not from {folder}.")


def _compare(name: str, *workers: Executor) -> list[str]:
    rounds: list[list[float]] = []
    while len(rounds) < MOST_ROUNDS and np.sum(rounds) < ENOUGH_SECONDS:
        seconds, hulls = zip(*[each.submit(_time, name).result() for each in workers], strict=True)
        rounds.append(list(seconds))
    old, new = map(statistics.median, zip(*rounds, strict=True))
    same = np.isclose(hulls[0], hulls[1], rtol=1e-7, atol=1e-7, equal_nan=True)
    differing = np.sum(~same.reshape(len(same), -1).all(axis=1))
    return [f"{old:.3f}", f"{new:.3f}", f"{old / new:.2f}", f"{differing} of {len(same):,}"]


# These run in the workers, which must choose their cdconf before anything imports it.


def _names() -> list[str]:
    from benchmarks.suite.workloads import JOBS

    return list(JOBS)


@functools.lru_cache(maxsize=1)
def _workload(name: str) -> Any:
    from benchmarks.suite.workloads import JOBS

    return JOBS[name]()


def _time(name: str) -> tuple[float, Floats]:
    work = _workload(name)
    with threadpool_limits(1):
        start = time.perf_counter()
        hulls = work.run()
        return time.perf_counter() - start, hulls


if __name__ == "__main__":
    main()
