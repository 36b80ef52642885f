"""Hands work out: here, to local threads, or through joblib. Test rows go in chunks."""

import contextvars
import math
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal, TypeVar

from joblib import parallel_config
from joblib.parallel import ThreadingBackend, get_active_backend
from sklearn import config_context, get_config
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from cdconf._utils import runtime
from cdconf._utils.checks import is_integer, refusal
from cdconf._utils.parcel import Parcel

Item = TypeVar("Item")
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
    model: Any,
    arguments: Callable[[slice], tuple[Any, ...]],
    *,
    n_rows: int,
    chunk_rows: int,
    prefers: Literal["threads", "processes"],
    n_jobs: int | None,
    verbose: bool,
) -> list[Result]:
    """Return `work(model, *arguments(rows))` for each chunk of rows, in order."""
    own_code = prefers == "threads"  # as opposed to a user's estimator
    if own_code and n_rows == 1 and not verbose:
        return [work(model, *arguments(slice(0, 1)))]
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
            results = _through_joblib(work, Parcel(model), map(arguments, chunks), backend, jobs)
            return [counted(*pair) for pair in zip(chunks, results, strict=True)]
        with off_the_backend():
            return map_in_threads(
                lambda rows: counted(rows, work(model, *arguments(rows))), chunks, jobs
            )


def off_the_backend() -> AbstractContextManager[object]:
    """A configured backend is meant for the rows, not for an estimator's own trees or steps."""
    backend, configured = get_active_backend()
    is_configured = configured not in (None, 1) or backend.default_n_jobs != 1
    return _sequential() if is_configured else nullcontext()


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


def map_in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int, *, is_foreign: bool = False
) -> list[Result]:
    """The one pool. Its threads have the caller's context and scikit-learn's configuration.

    The caller is one of the jobs, and no thread outlives the call, so forking is safe. But work
    that `is_foreign`, such as an estimator's fit, cannot be asked to stop. The caller then only
    waits, and Ctrl-C leaves each thread to finish its item unheeded.
    """
    if jobs == 1 or len(items) < 2:
        return [work(item) for item in items]
    results: dict[int, Result] = {}
    failures: list[tuple[int, BaseException]] = []  # by item; also what makes compiled code stop
    pending, configuration = iter(range(len(items))), get_config()

    def take_items() -> None:
        runtime.stop_requests.set(failures)
        with config_context(**configuration):
            for index in pending:
                if failures:
                    return
                try:
                    results[index] = work(items[index])
                except BaseException as error:
                    failures.append((index, error))

    helpers = [
        threading.Thread(target=contextvars.copy_context().run, args=[take_items], daemon=True)
        for _ in range(min(jobs, len(items)) - (not is_foreign))
    ]
    try:
        for helper in helpers:
            helper.start()
        if not is_foreign:
            contextvars.copy_context().run(take_items)
        _wait_for(helpers)
    except BaseException as error:
        failures.append((-1, error))
        if not is_foreign:
            _wait_for(helpers)
        raise
    if failures:
        # Foreign items all ran to their end, so the lowest to fail is the same for any `jobs`.
        raise (min(failures, key=lambda pair: pair[0]) if is_foreign else failures[0])[1]
    return [results[index] for index in range(len(items))]


def _wait_for(helpers: list[threading.Thread]) -> None:
    for helper in helpers:
        while helper.is_alive():
            helper.join(SECONDS_BETWEEN_SIGNAL_CHECKS)


def _through_joblib(
    work: Callable[..., Result],
    model: Parcel,
    tasks: Iterable[tuple[Any, ...]],
    backend: Any,
    jobs: int,
) -> Iterable[Result]:
    return_as = "generator" if backend.supports_return_generator else "list"
    results: Iterable[Result] = Parallel(jobs, return_as=return_as, batch_size=1)(
        delayed(_run_alone)(work, model, *arguments) for arguments in tasks
    )
    return results


def _run_alone(work: Callable[..., Result], model: Parcel, *arguments: Any) -> Result:
    with _sequential():
        return work(model.open(), *arguments)


def _sequential() -> AbstractContextManager[object]:
    context: AbstractContextManager[object] = parallel_config(backend="sequential", n_jobs=1)
    return context


def count_threads(n_jobs: int | None) -> int:
    """joblib's `effective_n_jobs` counts processes, which a daemon may not start."""
    asked = get_active_backend()[1] if n_jobs is None else n_jobs
    return int(get_active_backend(prefer="threads")[0].effective_n_jobs(asked or 1))
