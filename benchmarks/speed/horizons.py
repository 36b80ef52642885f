"""Times a month of a panel with `horizon=12`: an update, and then all twelve leads.

The stream does not relearn meanwhile. Chronos-2 forecasts the same panel, if it is installed.
"""

import argparse
import pickle
import time
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import print_table, three_digits
from benchmarks.studies.horizon_rivals import TAILS, load_chronos
from benchmarks.suite.stream import monthly_walks
from cdconf import ConformalStream

HORIZON, PAST, WARM_UP, TIMED = 12, 120, 12, 3  # months


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, nargs="+", default=[100, 1000])
    rows = []
    for n_series in parser.parse_args().series:
        ours, size = _stream(n_series)
        theirs = _chronos(n_series) if find_spec("chronos") else np.nan
        rows.append(
            [f"{n_series:,}", *map(three_digits, [ours, size / 1e6]), f"{theirs / ours:.1f}"]
        )
    print_table(["series", "seconds a month", "pickle, MB", "Chronos-2 over that time"], rows)


@threadpool_limits.wrap(1)  # type: ignore[untyped-decorator]
def _stream(n: int) -> tuple[float, int]:
    """The median seconds of a month, and the bytes of its pickle."""
    X, y = monthly_walks(n, PAST + TIMED + HORIZON)
    first, seconds = PAST - WARM_UP, []
    stream = ConformalStream(time="date", horizon=HORIZON, relearn=10**9)
    stream.fit(X[: first * n], y[: first * n]).update(
        X[first * n : PAST * n], y[first * n : PAST * n]
    )
    for month in range(PAST, PAST + TIMED):
        start, now = time.perf_counter(), slice(month * n, (month + 1) * n)
        stream.update(X[now], y[now]).predict_interval(X[now.stop : now.stop + HORIZON * n])
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[1:])), len(pickle.dumps(stream))


def _chronos(n: int) -> float:
    import torch

    torch.set_num_threads(1)
    pipeline, pasts = load_chronos(), list(monthly_walks(n, PAST)[1].reshape(PAST, n).T.copy())
    pipeline.predict_quantiles(pasts[:2], HORIZON, TAILS)
    start = time.perf_counter()
    pipeline.predict_quantiles(pasts, HORIZON, TAILS)
    return time.perf_counter() - start


if __name__ == "__main__":
    main()
