"""Times one row of `ConformalStream` against its model's, early and late in a long stream.

The rows in between come in batches of 5,000, with a relearning after each.
"""

import argparse
import pickle
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from benchmarks.report import print_table, three_digits
from benchmarks.speed.timing import median_seconds
from benchmarks.suite.stream import shop_panel, step
from cdconf import ConformalStream
from cdconf._utils.types import Floats
from cdconf._utils.warn import collected

BATCH = 5000
ROWS_A_ROUND, ROUNDS = 20, 9  # in all, too few rows for a relearning


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", type=int, default=5000, help="training rows, from 1,000 up")
    parser.add_argument("--at", type=int, nargs="+", default=[1000, 50_000, 100_000], metavar="ROW")
    options = parser.parse_args()
    X, y = shop_panel(options.fit + max(options.at) + ROWS_A_ROUND * ROUNDS)
    done = options.fit
    stream = ConformalStream(time="date").fit(X[:done], y[:done])
    jobs: dict[tuple[int, str], Callable[[], object]] = {}
    sizes = {}
    for row in sorted(options.at):
        while done < options.fit + row:
            rows = slice(done, min(done + BATCH, options.fit + row))
            stream.update(X[rows], y[rows])
            done = rows.stop
        stored = pickle.dumps(stream)
        sizes[row], copy = len(stored), pickle.loads(stored)
        jobs[row, "stream"] = partial(_steps, copy, _singles(X[done:], y[done:]))
        jobs[row, "model"] = partial(_calls, copy.model_, _singles(X[done:], y[done:]))
    seconds = median_seconds(jobs, ROUNDS)
    print_table(
        ["row", "predict and update, ms", "over the model's call", "over the first", "pickle, kB"],
        [
            [
                f"{row:,}",
                three_digits(1000 * seconds[row, "stream"] / ROWS_A_ROUND),
                three_digits(seconds[row, "stream"] / seconds[row, "model"]),
                three_digits(seconds[row, "stream"] / seconds[min(sizes), "stream"]),
                three_digits(size / 1000),
            ]
            for row, size in sizes.items()
        ],
    )


def _singles(X: Any, y: Floats) -> Iterator[tuple[Any, Floats]]:
    return iter([(X[row : row + 1], y[row : row + 1]) for row in range(ROWS_A_ROUND * ROUNDS)])


def _steps(stream: ConformalStream, rows: Iterator[tuple[Any, Floats]]) -> None:
    for _ in range(ROWS_A_ROUND):
        step(stream, *next(rows))


def _calls(model: Any, rows: Iterator[tuple[Any, Floats]]) -> None:
    with collected():  # as in the stream
        for _ in range(ROWS_A_ROUND):
            model.predict_interval(next(rows)[0])


if __name__ == "__main__":
    main()
