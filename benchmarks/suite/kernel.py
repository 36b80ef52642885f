"""What asv tracks of the kernel model: `fit` plus a batch of rows of a real table."""

import cdconf

from .aliases import Floats
from .workloads import run_job, table_job


class _KernelJob:
    timeout = 300

    def prepare(self, kernel: str, table: str, n: int, rows: int = 1000) -> None:
        if not hasattr(cdconf, "ConformalKernelRidge"):
            raise NotImplementedError  # asv's way to skip an older commit
        self.job = cdconf.ConformalKernelRidge(kernel=kernel), *table_job(table, n, rows)

    def time_job(self, *_: object) -> Floats:
        return run_job(*self.job)


class KernelRidge(_KernelJob):
    param_names = ("kernel and n",)
    params = ((("auto", 199), ("auto", 799), ("auto", 2000), ("linear", 50_000)),)

    def setup(self, case: tuple[str, int]) -> None:
        self.prepare(case[0], "diamonds", case[1])

    def peakmem_job(self, *_: object) -> None:
        run_job(*self.job)


class RareDummies(_KernelJob):
    def setup(self) -> None:
        self.prepare("auto", "ames", 799, rows=50)
