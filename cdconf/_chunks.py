"""Hands test rows to a refitter in chunks, here or through joblib."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from cdconf import _core
from cdconf._checks import is_integer, refusal
from cdconf._refitter import Outcome, Refitter
from cdconf._rows import count_rows, take_rows
from cdconf._types import Table

CHUNKS_PER_JOB = 4  # so that a slow chunk does not leave the other jobs idle


def check_jobs(n_jobs: object, name: str = "n_jobs") -> None:
    if not (n_jobs is None or (is_integer(n_jobs) and n_jobs != 0)):
        raise refusal(name, "a positive integer, or -1 for all cores", n_jobs)


def run_in_chunks(
    refitter: Refitter,
    method: str,
    X: Table,
    arguments: Callable[[slice], tuple[Any, ...]],
    n_jobs: int | None,
    verbose: bool,
) -> list[Outcome[Any]]:
    """Call the refitter's `method` on each chunk of `X`, with that chunk's `arguments`."""
    n_rows = count_rows(X)
    jobs = 1 if n_rows == 1 else effective_n_jobs(n_jobs)
    size = refitter.chunk_rows
    if jobs > 1:
        size = min(size, math.ceil(n_rows / (CHUNKS_PER_JOB * jobs)))
    chunks = [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]
    tasks = (
        (X if len(chunks) == 1 else take_rows(X, rows), rows.start, *arguments(rows))
        for rows in chunks
    )
    stop_requests: list[object] = []
    outcomes: Iterable[Outcome[Any]]
    try:
        if jobs == 1:
            outcomes = (_run(stop_requests, refitter, method, *task) for task in tasks)
        else:
            parallel = Parallel(
                n_jobs, prefer=refitter.prefers, return_as="generator", batch_size=1
            )
            outcomes = parallel(
                delayed(_run)(stop_requests, refitter, method, *task) for task in tasks
            )
        return _collect_with_bar(outcomes, chunks) if verbose else list(outcomes)
    except BaseException:
        stop_requests.append("stop")  # joblib leaves running threads to finish their chunks
        raise


def _collect_with_bar(outcomes: Iterable[Outcome[Any]], chunks: list[slice]) -> list[Outcome[Any]]:
    finished = []
    with tqdm(total=chunks[-1].stop, unit="row") as bar:
        for outcome, rows in zip(outcomes, chunks, strict=True):
            finished.append(outcome)
            bar.update(rows.stop - rows.start)
    return finished


def _run(
    stop_requests: list[object], refitter: Refitter, method: str, *arguments: Any
) -> Outcome[Any]:
    token = _core.stop_requests.set(stop_requests)
    try:
        outcome: Outcome[Any] = getattr(refitter, method)(*arguments)
    finally:
        _core.stop_requests.reset(token)
    return outcome
