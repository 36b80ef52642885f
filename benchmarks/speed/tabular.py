"""`ConformalTabular`'s steps against the last release's, and on two threads against one."""

import argparse
import pickle
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from hashlib import md5
from typing import Any

import numpy as np
import pandas as pd

import cdconf
from benchmarks.report import add_only_argument, is_chosen, print_table, three_digits
from benchmarks.speed.timing import median_seconds
from benchmarks.speed.versions import Versions, add_release_argument
from benchmarks.suite.tables import load_frame
from benchmarks.suite.workloads import table_job

TABLES = {
    799: ["diamonds", "hotel_rates"],
    3199: ["diamonds", "deliveries", "hotel_rates", "storms"],
    15_999: ["diamonds", "nycflights"],
}
TEST_ROWS, SMALL_TABLE, SMALL_TEST_ROWS, TEXT_CELLS = 10_000, 59, 2000, 1_000_000
SINGLE_ROWS = 50  # that come in turn, each in a call of its own
Job = Callable[[], Any]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_only_argument(parser)
    add_release_argument(parser)
    options = parser.parse_args()
    versions = Versions(options.release)
    rows = (
        [name, *map(three_digits, [*(means := np.exp(np.log(own()).mean(0))), means[0] / means[1]])]
        for name, own in _jobs(versions)
        if is_chosen(name, options.only)
    )
    print_table(["job", "before", "now", "ratio"], rows)


def _jobs(versions: Versions) -> Iterator[tuple[str, Callable[[], list[Any]]]]:
    """Each gives two figures for each of its tables: the release's or one thread's, and ours."""

    def timed(prepare: Callable[..., Job], n: int, cases: list[str]) -> list[Any]:
        return [versions.compare(partial(prepare, case, n), 3)[:2] for case in cases]

    for n, tables in TABLES.items():
        yield f"release, fit, n = {n:,}, s", partial(timed, _fit, n, tables)
        yield f"release, {TEST_ROWS:,} rows, n = {n:,}, s", partial(timed, _many_rows, n, tables)
        for form in ("dict", "array", "frame"):
            name = f"release, {SINGLE_ROWS} calls of one row, as {form}s, n = {n:,}, s"
            yield name, partial(timed, partial(_single_rows, form), n, tables)
    tables = TABLES[3199]
    name = f"release, {SMALL_TEST_ROWS:,} rows without a pilot, n = {SMALL_TABLE}, s"
    yield name, partial(timed, _without_pilot, SMALL_TABLE, tables)
    yield "release, loading, s", partial(timed, _loading, 3199, tables)
    yield (
        "release, pickle, MB",
        lambda: [versions.on_each(partial(_megabytes, t, 3199)) for t in tables],
    )
    for kind in TEXTS:
        yield f"release, text, {kind}, s", partial(timed, _reading, TEXT_CELLS, [kind])
    for n in TABLES:
        yield f"two threads, fit, n = {n:,}, s", partial(_on_threads, _fit, n)
        yield f"two threads, {TEST_ROWS:,} rows, n = {n:,}, s", partial(_on_threads, _many_rows, n)


def _on_threads(prepare: Callable[..., Job], n: int) -> list[Any]:
    jobs = {n_jobs: prepare("diamonds", n, n_jobs) for n_jobs in (1, 2)}
    return [list(median_seconds(jobs, rounds=5, enough=8).values())]


def _fitted(table: str, n: int, n_jobs: int = 1) -> tuple[Any, Any]:
    warnings.simplefilter("ignore", UserWarning)  # the release warns of dates in text
    X, y, X_new = table_job(table, n, TEST_ROWS, load_frame)
    return cdconf.ConformalTabular(n_jobs=n_jobs).fit(X, y), X_new


def _fit(table: str, n: int, n_jobs: int = 1) -> Job:
    load_frame(table)
    return lambda: _fitted(table, n, n_jobs)[0].pilot_rows_


def _many_rows(table: str, n: int, n_jobs: int = 1) -> Job:
    model, X_new = _fitted(table, n, n_jobs)
    return partial(model.predict_interval, X_new)


def _single_rows(form: str, table: str, n: int) -> Job:
    warnings.simplefilter("ignore", UserWarning)
    X, y, X_new = table_job(table, n, SINGLE_ROWS, load_frame)
    if form == "array":
        X, X_new = X.to_numpy(), X_new.to_numpy()
    model, rows = cdconf.ConformalTabular().fit(X, y), [X_new[i : i + 1] for i in range(len(X_new))]
    rows = X_new.to_dict("records") if form == "dict" else rows
    return lambda: np.vstack([model.predict_interval(row) for row in rows])


def _without_pilot(table: str, n: int) -> Job:
    model, X_new = _fitted(table, n)
    return partial(model.predict_interval, X_new[:SMALL_TEST_ROWS])


def _loading(table: str, n: int) -> Job:
    stored = pickle.dumps(_fitted(table, n)[0])
    return lambda: pickle.loads(stored).pilot_rows_


def _megabytes(table: str, n: int) -> float:
    return len(pickle.dumps(_fitted(table, n)[0])) / 1e6


def _moments(draws: Any) -> Any:
    return pd.to_datetime(1.4e9 + (3e8 * draws).round(), unit="s")


def _name(draw: float) -> str:
    return f"{draw:.10f}"[2:].translate(str.maketrans("0123456789", "aeiolmnrst")).title()


TEXTS: dict[str, Callable[[Any], Any]] = {
    "20 labels": lambda draws: [f"Town {chr(65 + int(20 * each))}" for each in draws],
    "days": lambda draws: _moments(draws).strftime("%m/%d/%Y"),
    "distinct IDs": lambda draws: [f"User-{int(1e9 * each)}" for each in draws],
    "distinct hashes": lambda draws: [md5(each).hexdigest() for each in draws],
    "distinct names": lambda draws: [_name(each) for each in draws],
    "distinct addresses": lambda draws: [f"{int(999 * each)} {_name(each)} Rd" for each in draws],
    "distinct prices": lambda draws: [f"${1e5 * each:,.2f}" for each in draws],
    "distinct times": lambda draws: _moments(draws).astype(str),
}


def _reading(kind: str, n: int) -> Job:
    warnings.simplefilter("ignore", UserWarning)
    draws = np.random.default_rng(0).random(n)
    X = pd.DataFrame({"text": TEXTS[kind](draws)})
    model = cdconf.ConformalTabular().fit(X[:500], draws[-500:])
    return lambda: model._test_rows(X)[:1, :1]


if __name__ == "__main__":
    main()
