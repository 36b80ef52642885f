"""Warnings that point at the caller's line."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collectors: ContextVar[list[Warning] | None] = ContextVar("collectors", default=None)


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    warning = category(message) if isinstance(message, str) else message
    if (collector := _collectors.get()) is not None:
        collector.append(warning)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "cdconf":
        level, frame = level + 1, frame.f_back
    warnings.warn(warning, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[Warning]]:
    """Takes cdconf's warnings in this thread. Changing a filter would affect all threads."""
    token = _collectors.set(found := list[Warning]())
    try:
        yield found
    finally:
        _collectors.reset(token)
