"""Refuses at once a need beyond this process's memory, which would otherwise end in a kill."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import psutil
from scipy import sparse

OWN_GROUPS = Path("/proc/self/cgroup")
ALL_GROUPS = Path("/sys/fs/cgroup")


def check_memory(purpose: str, n_bytes: int) -> None:
    limit, holder = memory_limit()
    if n_bytes > limit:
        raise MemoryError(
            f"{purpose} needs about {n_bytes / 1e9:,.1f} GB of memory, "
            f"and this {holder} has {limit / 1e9:,.1f} GB."
        )


def check_memory_to_fit(X: Any) -> None:
    """For the copy of X and a solver's vectors, if X has a shape to go by."""
    if len(getattr(X, "shape", ())) == 2:
        n_rows, n_columns = map(int, X.shape)
        stored = 4 * int(X.nnz) if sparse.issparse(X) else n_rows * n_columns
        check_memory("Fitting this X", 8 * (stored + 20 * n_rows + 80 * n_columns))


@cache
def memory_limit() -> tuple[int, str]:
    """The tightest limit in bytes, and whose it is. Reading it takes longer than a prediction."""
    machine = psutil.virtual_memory().total, "machine"
    return min([machine, *((limit, "container") for limit in _group_limits())])


def _group_limits() -> Iterator[int]:
    """Those of the Linux control groups that hold this process, of which psutil knows nothing."""
    for line in _read(OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2
            folder, name = ALL_GROUPS, "memory.max"
        elif "memory" in controllers.split(","):  # version 1
            folder, name = ALL_GROUPS / controllers, "memory.limit_in_bytes"
        else:
            continue
        # Every ancestor's limit binds, and a container may show its own group as the root.
        path = PurePosixPath(group.lstrip("/"))
        for ancestor in (path, *path.parents):
            if (limit := _read(folder / ancestor / name).strip()).isdecimal():
                yield int(limit)


def _read(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:
        return ""
