"""Runs both sides on the same inputs."""

import hashlib
import math
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from cdconf._conformal.levels import check_level, rank_of, rows_needed
from cdconf._grid import MOST_POINTS
from cdconf._paper.experiment import GRID_SIZES, LEVEL, SAMPLE_SIZES, Case, paper_cases
from cdconf._tables.containers.floats import as_matrix, check_responses
from cdconf._utils.checks import (
    check_choice,
    check_flag,
    check_integer,
    check_magnitude,
    check_positive,
    refusal,
)
from cdconf._utils.types import Floats
from cdconf.parity._report import Comparison, Report
from cdconf.parity._session import Answer, Call, Job, run_script
from cdconf.parity._setup import find_script

TOLERANCES = {"converged": 1e-6, "published": 5e-3}
MODES = tuple(TOLERANCES)
CASES_PER_PROCESS = 8  # R takes a second or two to start


def compare_trials(
    script: str | os.PathLike[str] | None = None,
    *,
    trials: int = 20,
    mode: str = "converged",
    verbose: bool = False,
) -> Report:
    """Compare the five methods on the paper's first trials, at both n and all six M.

    Parameters
    ----------
    script : path, optional
        Where `CP_rounded.R` is. The default is the variable CDCONF_REFERENCE_SCRIPT.
    trials : int, default=20
        How many; each takes R some seconds.
    mode : {"converged", "published"}, default="converged"
        With "converged" glmnet runs to its limit, and gaps of 1e-6 are allowed. "published"
        leaves it as the script has it and allows 5e-3; a larger gap is run again, converged.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    Report
        How closely the two agree.

    Raises
    ------
    SetupError
        If the script, R, glmnet or rpy2 is missing or does not work.
    ValueError
        If an argument is not valid, or the script cannot take it.

    Examples
    --------
    >>> compare_trials("CP_rounded.R", trials=1).passed  # doctest: +SKIP
    True
    """
    n_trials = check_integer("trials", trials, least=1)
    cases = (case for trial in range(1, n_trials + 1) for case, _ in paper_cases(trial))
    total = n_trials * len(SAMPLE_SIZES)
    return compare(script, cases, mode, total=total if check_flag("verbose", verbose) else None)


def compare_arrays(
    X: ArrayLike,
    y: ArrayLike,
    X_new: ArrayLike,
    *,
    alpha: float,
    script: str | os.PathLike[str] | None = None,
    confidence_level: float = LEVEL,
    grid_sizes: Sequence[int] = GRID_SIZES,
    sigma: float = 1.0,
    mean: ArrayLike | None = None,
    mode: str = "converged",
) -> Report:
    """Compare on your own data, with tolerances in standard deviations of `y`.

    The script fits no intercept and does not standardize.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The training rows.
    y : array-like of shape (n,)
        Their responses.
    X_new : array-like of shape (m, p)
        The test rows.
    alpha : float
        The Lasso's penalty.
    script : path, optional
        Where `CP_rounded.R` is. The default is the variable CDCONF_REFERENCE_SCRIPT.
    confidence_level : float, default=0.9
        The share of responses to cover.
    grid_sizes : sequence of int, default=(5, 10, 20, 40, 80, 160)
        The numbers of grid points to compare at.
    sigma : float, default=1.0
        The noise level, for the oracle and parametric methods.
    mean : array-like of shape (m,), optional
        The true mean of each test row. Without it the oracle is left out.
    mode : {"converged", "published"}, default="converged"
        As in `compare_trials`.

    Returns
    -------
    Report
        How closely the two agree.

    Raises
    ------
    SetupError
        If the script, R, glmnet or rpy2 is missing or does not work.
    ValueError
        If an argument is not valid, or the script cannot take it.

    Examples
    --------
    >>> from cdconf.datasets import paper_trial
    >>> X, y, X_new, _ = paper_trial(1)
    >>> compare_arrays(X, y, X_new, alpha=0.1, script="CP_rounded.R").passed  # doctest: +SKIP
    True
    """
    X, X_new = as_matrix("X", X), as_matrix("X_new", X_new)
    if not X_new.shape[1] == X.shape[1] >= 2:
        raise ValueError("X and X_new must have the same columns, and glmnet needs at least two.")
    y = check_responses("y", y, len(X))
    check_magnitude("y", y)
    if y.min() == y.max():
        raise ValueError("y must not be constant, which glmnet refuses.")
    if not (hasattr(grid_sizes, "__len__") and len(grid_sizes)):
        raise refusal("grid_sizes", "a sequence of integers", grid_sizes)
    case = Case(
        X,
        y,
        X_new,
        check_positive("alpha", alpha),
        None if mean is None else check_responses("mean", mean, len(X_new)),
        sigma=check_positive("sigma", sigma),
        level=float(check_level(confidence_level)),
        grid_sizes=sorted({check_integer("A grid size", m, 2, MOST_POINTS) for m in grid_sizes}),
    )
    _check_rank(case)
    return compare(script, [case], mode, unit=float(np.std(y)))


def _check_rank(case: Case) -> None:
    level, n = check_level(case.level), len(case.y)
    rank, theirs = rank_of(level, n), math.ceil((1 - case.error_level) * (n + 1))
    if rank > n:
        raise ValueError(
            f"confidence_level={case.level} needs {rows_needed(level)} rows, or the script stops."
        )
    if rank != theirs:
        raise ValueError(
            f"With {n} rows at confidence_level={case.level}, rounding error makes the script "
            f"take the score of rank {theirs}, where {rank} is right. Leave out one row."
        )


def compare(
    script: str | os.PathLike[str] | None,
    cases: Iterable[Case],
    mode: str,
    *,
    unit: float = 1.0,
    total: int | None = None,
) -> Report:
    """Tolerances are in `unit`. With the `total` number of cases, show a progress bar."""
    check_choice("mode", mode, MODES)
    path = find_script(script)
    comparisons: list[Comparison] = []
    remaining = iter(cases)
    with tqdm(total=total, desc=mode, unit="case", disable=total is None) as bar:
        while batch := list(islice(remaining, CASES_PER_PROCESS)):
            jobs = [(case, _calls_of(case)) for case in batch]
            all_answers, versions = run_script(path, jobs, converged=mode == "converged")
            for job, answers in zip(jobs, all_answers, strict=True):
                items = list(_pair_with_ours(*job, answers))
                comparisons += _trace(path, job, items, unit) if mode == "published" else items
            bar.update(len(batch))
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return Report(mode, TOLERANCES[mode] * unit, tuple(comparisons), *versions, digest)


def _calls_of(case: Case) -> list[Call]:
    return [Call(run, row) for run in case.runs() for row in range(len(case.X_new))]


def _trace(path: Path, job: Job, items: list[Comparison], unit: float) -> list[Comparison]:
    """Run the intervals that are too far apart again, converged, and mark those that close."""
    case, calls = job
    by_call = dict(zip(calls, items, strict=True))
    if far := [call for call, item in by_call.items() if item.gap > TOLERANCES["published"] * unit]:
        (answers,), _ = run_script(path, [(case, far)], converged=True)
        for call, answer in zip(far, answers, strict=True):
            gap = replace(by_call[call], theirs=answer.hull, error=answer.error).gap
            by_call[call] = replace(by_call[call], traced=gap <= TOLERANCES["converged"] * unit)
    return list(by_call.values())


def _pair_with_ours(case: Case, calls: list[Call], answers: list[Answer]) -> Iterator[Comparison]:
    ours = {}
    for run in case.runs():
        start = time.perf_counter()
        ours[run] = case.intervals(run), (time.perf_counter() - start) / len(case.X_new)
    for (run, row), answer in zip(calls, answers, strict=True):
        (method, size), (hulls, seconds) = run, ours[run]
        hull = float(hulls[row, 0]), float(hulls[row, 1])
        flipped = 0
        if size is not None and answer.error is None:
            flipped = _count_flipped(case.grid(size), hull, answer.hull)
        yield Comparison(
            case.trial,
            len(case.y),
            row,
            method,
            size,
            hull,
            answer.hull,
            answer.error,
            flipped,
            seconds,
            answer.seconds,
        )


def _count_flipped(points: Floats, *hulls: tuple[float, float]) -> int:
    reach = 0.5 * (1 - 1e-6) * (points[1] - points[0])  # touching a cell is not meeting it
    ours, theirs = ((lower < points + reach) & (points - reach < upper) for lower, upper in hulls)
    return int(np.count_nonzero(ours != theirs))
