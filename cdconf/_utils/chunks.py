"""Hands rows out in chunks, here or through joblib."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from cdconf._utils import runtime
from cdconf._utils.checks import is_integer, refusal

Result = TypeVar("Result")

CHUNKS_PER_JOB = 4  # so that a slow chunk does not leave the other jobs idle


def check_jobs(n_jobs: object, name: str = "n_jobs") -> None:
    if not (n_jobs is None or (is_integer(n_jobs) and n_jobs != 0)):
        raise refusal(name, "a positive integer, or -1 for all cores", n_jobs)


def run_in_chunks(
    work: Callable[..., Result],
    arguments: Callable[[slice], tuple[Any, ...]],
    *,
    n_rows: int,
    chunk_rows: int,
    prefers: Literal["threads", "processes"],
    n_jobs: int | None,
    verbose: bool,
) -> list[Result]:
    """Return `work(*arguments(rows))` for each chunk of rows, in order."""
    jobs = 1 if n_rows == 1 else effective_n_jobs(n_jobs)
    size = chunk_rows
    if jobs > 1:
        size = min(size, math.ceil(n_rows / (CHUNKS_PER_JOB * jobs)))
    chunks = [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]
    stop_requests: list[object] = []
    results: Iterable[Result]
    try:
        if jobs == 1:
            results = (work(*arguments(rows)) for rows in chunks)
        else:
            parallel = Parallel(n_jobs, prefer=prefers, return_as="generator", batch_size=1)
            results = parallel(
                delayed(_run)(stop_requests, work, *arguments(rows)) for rows in chunks
            )
        return _collect_with_bar(results, chunks) if verbose else list(results)
    except BaseException:
        stop_requests.append("stop")  # joblib leaves running threads to finish their chunks
        raise


def _collect_with_bar(results: Iterable[Result], chunks: list[slice]) -> list[Result]:
    finished = []
    with tqdm(total=chunks[-1].stop, unit="row") as bar:
        for result, rows in zip(results, chunks, strict=True):
            finished.append(result)
            bar.update(rows.stop - rows.start)
    return finished


def _run(stop_requests: list[object], work: Callable[..., Result], *arguments: Any) -> Result:
    token = runtime.stop_requests.set(stop_requests)
    try:
        return work(*arguments)
    finally:
        runtime.stop_requests.reset(token)
