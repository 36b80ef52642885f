"""The core's own guards, and its use of memory."""

import ctypes
import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ESTIMATORS, lasso, regression

import cdconf
from cdconf import _core

X, y, X_new = regression()


def test_the_core_checks_the_sizes_that_it_indexes_by():
    refitter = lasso().fit(X, y)._refitter
    sweep, plan, one = _core.Sweep(refitter._solver, y), refitter.plan, np.ones(1)
    options = {"skip": True, "dual": None, "least_eigenvalue": 0.0}
    for call, message in [
        (lambda: _core.Sweep(refitter._solver, y[1:]), "each training row"),
        (lambda: sweep.p_values(np.ones((1, 4)), one, one, 0), "training set's columns"),
        (lambda: sweep.p_values(X_new, one, one, 0), "one trial value"),
        (lambda: sweep.build_sets(X_new, plan.set_builder([9], 2), **options), "More rows"),
        (lambda: plan.set_builder([9], 1).export(), "Fewer rows"),
        (lambda: plan.set_builder([31], 1), "ranks must increase"),
        (lambda: plan.set_builder([9], 1).add_refit(8, y, 0), "one of the grid's"),
        (lambda: plan.set_builder([9], 1).add_refit(0, one, 0), "each training row"),
        (lambda: _core.CellRule(one, one, y, True), "one length"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("n_rows", [2**55, 2**62])
def test_a_failed_allocation_is_a_memory_error(n_rows):
    with pytest.raises(MemoryError, match="could not allocate"):
        _core.SetBuilder(None, 5, [1], 0.0, n_rows)


@ESTIMATORS
def test_a_need_beyond_the_machine_is_refused_at_once(make):
    huge = np.broadcast_to(X[0], (10**13, 5))
    with pytest.raises(MemoryError, match=r"Fitting this X needs about .* GB"):
        make().fit(huge, y)
    with pytest.raises(MemoryError, match=r"sets in one call needs about .* GB"):
        make().fit(X, y).predict_interval(huge)


class MallocInfo(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]


def bytes_allocated():
    gc.collect()
    function = ctypes.CDLL(None).mallinfo2
    function.restype = MallocInfo
    counts = function().counts
    return counts[4] + counts[7]  # mapped, and in use on the heap


@pytest.mark.skipif(
    not hasattr(ctypes.CDLL(None), "mallinfo2") or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs glibc's allocator",
)
@pytest.mark.parametrize("options", [{"alpha": "scaled"}, {"alpha": 0.4, "method": "exact"}])
def test_repeated_calls_leak_nothing(options):
    X, y, X_new = regression(p=300, m=1)

    def use(times):
        for _ in range(times):
            model = lasso(**options).fit(X, y)
            model.predict_set(X_new, [0.5, 0.9])
            model.predict_pvalue(X_new, y[:1])
        return bytes_allocated()

    settled = use(200)
    assert use(500) - settled < 500 * 64  # the core's smallest buffer


def test_a_checkout_without_the_core_says_what_to_run(tmp_path):
    (tmp_path / "cdconf").mkdir()
    shutil.copy(Path(cdconf.__file__), tmp_path / "cdconf")
    command = [sys.executable, "-S", "-c", "import cdconf"]
    assert (
        "make build" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    )
