"""The number of threads and the progress bar of a fit."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeVar

from tqdm.auto import tqdm

from cdconf._utils.chunks import count_threads, map_in_threads
from cdconf._utils.threads import one_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

BAR = "{l_bar}{bar}| [{elapsed}<{remaining}]"


@dataclass(frozen=True)
class Pool:
    """The default works alone, and shows nothing."""

    jobs: int = 1
    bar: Any = None

    @classmethod
    @contextmanager
    def opened(cls, n_jobs: int | None, verbose: bool) -> Iterator["Pool"]:
        with (
            one_thread(),
            tqdm(total=1.0, desc="fit", bar_format=BAR) if verbose else nullcontext() as bar,
        ):
            self = cls(count_threads(n_jobs), bar)
            yield self
            self.advance(1)

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], share: float
    ) -> list[Result]:
        """`share` is about how much of the whole fit this is."""

        def counted(item: Item) -> Result:
            with one_thread() if self.jobs > 1 else nullcontext():  # OpenMP's limit is by thread
                result = work(item)
            self.advance(share / len(items))
            return result

        return map_in_threads(counted, items, self.jobs, is_foreign=True)

    def advance(self, share: float) -> None:
        if self.bar is not None:
            with self.bar.get_lock():
                self.bar.update(min(share, 1 - self.bar.n))
