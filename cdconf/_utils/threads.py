"""Keeps numerical libraries to one thread.

That keeps a job to one core, and keeps sums in the same order however many jobs there are.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@lru_cache(maxsize=1)
def _find_libraries(n_modules: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()


class _Limit:
    """BLAS has one limit for the process, which callers share. OpenMP has one a thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0

    @contextmanager
    def held(self) -> Iterator[None]:
        libraries = _find_libraries(len(sys.modules))
        with self._lock:
            if self._callers == 0:
                self._blas = libraries.select(user_api="blas").limit(limits=1)
            self._callers += 1
        try:
            with libraries.select(user_api="openmp").limit(limits=1):
                yield
        finally:
            with self._lock:
                self._callers -= 1
                if self._callers == 0:
                    self._blas.restore_original_limits()


one_thread = _Limit().held
