"""Peak memory and time on large inputs, each in a fresh process (Linux only)."""

import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from scipy import sparse

from benchmarks.report import print_table
from benchmarks.suite.workloads import DEFAULT_MODEL, LARGE
from cdconf._utils.types import Table


def main() -> None:
    table = []
    for name in LARGE:
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            (size, idle, *plain), (_, _, *default) = pool.map(_measure, [name] * 2, [False, True])
        figures = [f"{size:.0f}", f"{3 * size + 300:.0f}", f"{idle:.0f}"]
        figures += [f"{peak:.0f} MB, {seconds:.1f} s" for peak, seconds in (plain, default)]
        table.append([name, *figures])
    header = ["input", "its MB", "3 times that + 300", "imports", "plain setting", "default model"]
    print_table(header, table)


def _measure(name: str, default_model: bool) -> tuple[float, float, float, float]:
    """The peak is the whole process's: Python, its libraries and the input are in it."""
    idle, work = _peak_megabytes(), LARGE[name]()
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak of making the data
    start = time.perf_counter()
    work.run(**DEFAULT_MODEL if default_model else {})
    seconds = time.perf_counter() - start
    size = sum(map(_bytes_of, [work.X, work.y, work.X_new])) / 1e6
    return size, idle, _peak_megabytes(), seconds


def _peak_megabytes() -> float:
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(peak) * 1024e-6


def _bytes_of(table: Table) -> int:
    parts = [table.data, table.indices, table.indptr] if sparse.issparse(table) else [table]
    return sum(part.nbytes for part in parts)


if __name__ == "__main__":
    main()
