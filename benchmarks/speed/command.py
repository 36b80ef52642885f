"""The time and the peak memory of `cdconf predict` on a long file of diamonds."""

import argparse
import sys
import tempfile
import time
from contextlib import suppress

import numpy as np
import psutil

from benchmarks.report import print_table, three_digits
from benchmarks.suite.tables import load_frame

TRAINING_ROWS = 3199


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    n_rows, (X, y), rows = parser.parse_args().rows, load_frame("diamonds"), []
    order = np.random.default_rng(0).permutation(len(y))
    new = X.iloc[np.resize(order[TRAINING_ROWS:], n_rows)]
    with tempfile.TemporaryDirectory() as folder:
        X.assign(price=y).iloc[order[:TRAINING_ROWS]].to_csv(f"{folder}/train.csv", index=False)
        new.to_csv(f"{folder}/new.csv", index=False)
        new.to_parquet(f"{folder}/new.parquet", index=False)
        _run("fit", f"{folder}/train.csv", "--target", "price", "--output", f"{folder}/model")
        for ending in "csv", "parquet":
            flags = "--model", f"{folder}/model", "--output", f"{folder}/found.{ending}"
            figures = _run("predict", f"{folder}/new.{ending}", *flags)
            rows.append([ending, *map(three_digits, figures)])
    print_table([f"{n_rows:,} rows", "seconds", "peak memory, MB"], rows)


def _run(*arguments: str) -> tuple[float, float]:
    start, peak = time.perf_counter(), 0
    with psutil.Popen([sys.executable, "-m", "cdconf", *arguments]) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"cdconf {arguments[0]} failed.")
    return time.perf_counter() - start, peak / 1e6


if __name__ == "__main__":
    main()
