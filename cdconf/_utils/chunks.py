"""Hands rows out in chunks: here, to local threads, or through joblib."""

import contextvars
import math
import threading
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal, TypeVar

from joblib import parallel_config
from joblib.parallel import ThreadingBackend, get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from cdconf._utils import runtime
from cdconf._utils.checks import is_integer, refusal

Result = TypeVar("Result")

# A round of chunks takes this share of the rows left. Workers elsewhere differ more in speed.
LOCAL_SHARE, REMOTE_SHARE = 0.8, 0.5
LEAST_SHARE = 1 / 32  # of all the rows
SECONDS_BETWEEN_SIGNAL_CHECKS = 0.1  # on Windows, Ctrl-C does not end a wait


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
    own_code = prefers == "threads"  # as opposed to a user's estimator
    if own_code and n_rows == 1 and not verbose:
        return [work(*arguments(slice(0, 1)))]
    # joblib forgets a configured n_jobs when it follows a preference, so it is asked twice.
    backend, configured = get_active_backend()
    if own_code:
        backend = get_active_backend(prefer="threads")[0]
    asked = configured if n_jobs is None else n_jobs
    jobs = 1 if asked == 1 else min(backend.effective_n_jobs(asked), n_rows)
    is_local = jobs == 1 or (own_code and type(backend) is ThreadingBackend)
    chunks = _split(n_rows, chunk_rows, jobs, LOCAL_SHARE if is_local else REMOTE_SHARE)

    counting = threading.Lock()
    with tqdm(total=n_rows, unit="row") if verbose else nullcontext() as bar:

        def counted(rows: slice, result: Result) -> Result:
            if bar is not None:
                with counting:
                    bar.update(rows.stop - rows.start)
            return result

        if not is_local:
            results = _through_joblib(work, map(arguments, chunks), backend, jobs)
            return [counted(*pair) for pair in zip(chunks, results, strict=True)]
        # A configured backend is meant for the rows, not for the trees of each refit.
        is_configured = configured not in (None, 1) or backend.default_n_jobs != 1
        with _sequential() if is_configured else nullcontext():
            return _in_threads(lambda rows: counted(rows, work(*arguments(rows))), chunks, jobs)


def _split(n_rows: int, most_rows: int, jobs: int, share: float) -> list[slice]:
    """Several jobs get rounds of shrinking chunks, so that all finish together."""
    chunks: list[slice] = []
    start, size = 0, n_rows
    while start < n_rows:
        if jobs > 1 and len(chunks) % jobs == 0:
            size = math.ceil(max(share * (n_rows - start), LEAST_SHARE * n_rows) / jobs)
        chunks.append(slice(start, min(start + min(size, most_rows), n_rows)))
        start = chunks[-1].stop
    return chunks


def _in_threads(work: Callable[[slice], Result], chunks: list[slice], jobs: int) -> list[Result]:
    """The caller is one of the jobs. No thread outlives the call, so forking is safe."""
    if jobs == 1:
        return [work(rows) for rows in chunks]
    results: dict[int, Result] = {}
    failures: list[BaseException] = []  # also what makes compiled code stop
    pending = iter(range(len(chunks)))

    def take_chunks() -> None:
        runtime.stop_requests.set(failures)
        try:
            for index in pending:
                if failures:
                    return
                results[index] = work(chunks[index])
        except BaseException as error:
            failures.append(error)

    helpers = [
        threading.Thread(target=contextvars.copy_context().run, args=[take_chunks], daemon=True)
        for _ in range(jobs - 1)
    ]
    try:
        for helper in helpers:
            helper.start()
        contextvars.copy_context().run(take_chunks)
        for helper in helpers:
            while helper.is_alive() and not failures:
                helper.join(SECONDS_BETWEEN_SIGNAL_CHECKS)
    except BaseException as error:
        failures.append(error)
    if failures:
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join()
        raise failures[0]
    return [results[index] for index in range(len(chunks))]


def _through_joblib(
    work: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], backend: Any, jobs: int
) -> Iterable[Result]:
    return_as = "generator" if backend.supports_return_generator else "list"
    results: Iterable[Result] = Parallel(jobs, return_as=return_as, batch_size=1)(
        delayed(_run_alone)(work, *arguments) for arguments in tasks
    )
    return results


def _run_alone(work: Callable[..., Result], *arguments: Any) -> Result:
    with _sequential():
        return work(*arguments)


def _sequential() -> AbstractContextManager[object]:
    context: AbstractContextManager[object] = parallel_config(backend="sequential", n_jobs=1)
    return context
