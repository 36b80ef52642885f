"""Runs one job on the checkout and on an earlier commit, each in a process of its own.

This module must not import cdconf: each worker chooses its own first.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from benchmarks.speed.timing import take_turns

RELEASE = "378e785"
ROOT = Path(__file__).parents[2]
MOST_ROUNDS, SHORTEST_ROUND = 31, 0.02

Prepare = Callable[[], Callable[[], Any]]  # does the untimed work, and returns the job


class Comparison(NamedTuple):
    before: float
    now: float
    differing: str  # how many rows' answers moved


def add_release_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--release", default=RELEASE, help="a commit to build, or a folder with a built cdconf"
    )


class Versions:
    def __init__(self, release: str) -> None:
        self.release = release

    @cached_property
    def _workers(self) -> list[Any]:
        # Unlike multiprocessing's, these workers do not import the main module when they start.
        return [
            ProcessPoolExecutor(1, initializer=_import_from, initargs=(folder,))
            for folder in (_built(self.release), ROOT)
        ]

    def on_each(self, job: Callable[[], Any]) -> list[Any]:
        """What it returns on the release, and on the checkout."""
        return [worker.submit(job).result() for worker in self._workers]

    def compare(self, prepare: Prepare, enough: float) -> Comparison:
        """The two take turns, for about `enough` seconds."""
        answers: dict[int, Any] = {}

        def timer(side: int) -> float:
            seconds, answers[side] = self._workers[side].submit(_time, prepare).result()
            return float(seconds)

        for started in [worker.submit(_start, prepare) for worker in self._workers]:
            started.result()
        seconds = take_turns({side: partial(timer, side) for side in (0, 1)}, MOST_ROUNDS, enough)
        same = np.isclose(answers[0], answers[1], rtol=1e-7, atol=1e-7, equal_nan=True)
        differing = np.sum(~same.reshape(len(same), -1).all(axis=1))
        return Comparison(seconds[0], seconds[1], f"{differing} of {len(same):,}")


def _built(release: str) -> Path:
    if (Path(release) / "cdconf").is_dir():
        return Path(release).resolve()
    target = ROOT / ".cache" / f"cdconf-{release}"
    if not target.exists():
        with tempfile.TemporaryDirectory() as source:
            files = subprocess.check_output(["git", "archive", release], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", source], input=files, check=True)
            install = ["pip", "install", "--quiet", "--no-deps", "--target", str(target), source]
            subprocess.run([sys.executable, "-m", *install], check=True)
    return target


# These run in the workers.

_job: Callable[[], Any] | None = None


def _import_from(folder: Path) -> None:
    sys.path.insert(0, str(folder))
    import cdconf

    if not Path(cdconf.__file__).parent.samefile(folder / "cdconf"):
        raise ImportError(f"cdconf came from {cdconf.__file__}, not from {folder}.")


def _start(prepare: Prepare) -> None:
    global _job
    _job = None  # frees the last job's data first
    _job = prepare()


def _time(prepare: Prepare) -> tuple[float, Any]:
    if _job is None:  # loky replaces a worker whose memory has grown much
        _start(prepare)
    assert _job is not None
    with threadpool_limits(1):
        calls, start = 0, time.perf_counter()
        while True:
            answers, calls = _job(), calls + 1
            if (seconds := time.perf_counter() - start) > SHORTEST_ROUND:
                return seconds / calls, answers
