"""Keeps BLAS to one thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from threadpoolctl import ThreadpoolController


class _BlasLimit:
    """Holds BLAS at one thread while any caller is inside.

    The limit is global to the process, so callers on several threads share one. It keeps a
    job to one core, and keeps sums in the same order however many jobs there are.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()  # takes milliseconds to find the libraries

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._callers == 0:
                self._limits = self._controller.limit(limits=1, user_api="blas")
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if self._callers == 0:
                    self._limits.restore_original_limits()


one_blas_thread = _BlasLimit().held
