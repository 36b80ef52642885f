"""Keeps numerical libraries to one thread.

That keeps a job to one core, and keeps sums in the same order however many jobs there are.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeAlias

from threadpoolctl import ThreadpoolController

Undo: TypeAlias = list[tuple[Callable[[int], object], int]]  # setters, and what to give them


@lru_cache(maxsize=1)
def _find_libraries(n_modules: int) -> tuple[list[Any], list[Any]]:
    """Those with a limit for each thread, and those with one for the process.

    The search takes milliseconds, so it is repeated only after an import.
    """
    found = ThreadpoolController().lib_controllers
    own = [
        each
        for each in found
        # Microsoft's OpenMP, unlike the others, has one limit for the process.
        if each.internal_api == "mkl" or (each.user_api == "openmp" and each.prefix != "vcomp")
    ]
    return own, [each for each in found if each not in own]


def _read(libraries: list[Any]) -> Undo:
    undo: Undo = []
    for library in libraries:
        if library.internal_api == "mkl":
            setter = library.dynlib.MKL_Set_Num_Threads_Local  # returns the old limit
            undo.append((setter, setter(0)))
            setter(undo[-1][1])
        else:
            # From 3.8, threadpoolctl's public setter gives OpenBLAS to the first thread that calls
            # it, and ignores all others. Here the last caller to leave, whichever it is, restores.
            setter = getattr(library, "_real_set_num_threads", library.set_num_threads)
            undo.append((setter, library.get_num_threads()))
    return undo


def _restore(undo: Undo) -> None:
    for setter, limit in undo:
        setter(limit)


class _Limit:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._shared: Undo = []

    @contextmanager
    def held(self) -> Iterator[None]:
        per_thread, per_process = _find_libraries(len(sys.modules))
        with self._lock:
            # All are read before any is set: FlexiBLAS, for one, reports its backend's limit.
            own = changed = _read(per_thread)
            if self._callers == 0:
                self._shared = _read(per_process)
                changed = own + self._shared
            for setter, _ in changed:
                setter(1)
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if self._callers == 0:
                    _restore(self._shared)
            _restore(own)


one_thread = _Limit().held
