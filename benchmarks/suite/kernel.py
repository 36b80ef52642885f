"""What asv tracks of the kernel model: `fit` plus 1,000 rows of a real table."""

from typing import Any

import numpy as np

import cdconf

from .tables import load_table
from .workloads import LEVEL


def kernel_job(table: str, n: int, rows: int = 1000) -> tuple[Any, Any, Any]:
    """Training rows, their responses, and test rows, which repeat if the table is too short."""
    X, y = load_table(table)
    train, test = np.split(np.random.default_rng(0).permutation(len(y)), [n])
    return X[train], y[train], X[np.resize(test, rows)]


def run_kernel_job(X: Any, y: Any, X_new: Any, **options: Any) -> Any:
    return cdconf.ConformalKernelRidge(**options).fit(X, y).predict_interval(X_new, LEVEL)


class KernelRidge:
    timeout = 300
    param_names = ("kernel and n",)
    params = ((("auto", 199), ("auto", 799), ("auto", 2000), ("linear", 50_000)),)

    def setup(self, case: tuple[str, int]) -> None:
        if not hasattr(cdconf, "ConformalKernelRidge"):
            raise NotImplementedError  # asv's way to skip an older commit
        self.job = kernel_job("diamonds", case[1])

    def time_job(self, case: tuple[str, int]) -> None:
        run_kernel_job(*self.job, kernel=case[0])

    def peakmem_job(self, case: tuple[str, int]) -> None:
        run_kernel_job(*self.job, kernel=case[0])
