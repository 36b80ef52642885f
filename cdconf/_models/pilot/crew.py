"""The threads and the progress bar of a fit."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeVar

from joblib import effective_n_jobs
from tqdm.auto import tqdm

from cdconf._utils.threads import one_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

BAR = "{l_bar}{bar}| [{elapsed}<{remaining}]"


@dataclass(frozen=True)
class Crew:
    """The default works alone, and shows nothing."""

    pool: ThreadPoolExecutor | None = None
    bar: Any = None

    @classmethod
    @contextmanager
    def gathered(cls, n_jobs: int | None, verbose: bool) -> Iterator["Crew"]:
        jobs = effective_n_jobs(n_jobs)
        with (
            one_thread(),
            ThreadPoolExecutor(jobs) if jobs > 1 else nullcontext() as pool,
            tqdm(total=1.0, desc="fit", bar_format=BAR) if verbose else nullcontext() as bar,
        ):
            self = cls(pool, bar)
            yield self
            self.advance(1)

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], share: float
    ) -> list[Result]:
        """`share` is about how much of the whole fit this is."""
        results = []
        for result in self.pool.map(one_thread()(work), items) if self.pool else map(work, items):
            results.append(result)
            self.advance(share / len(items))
        return results

    def advance(self, share: float) -> None:
        if self.bar is not None:
            self.bar.update(min(share, 1 - self.bar.n))
