"""Repeats the paper's trials, and sums them up as its figures do."""

import csv
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from joblib import Parallel, delayed
from tqdm.auto import tqdm

from cdconf._paper.experiment import paper_cases
from cdconf._utils.threads import one_thread

Setting: TypeAlias = tuple[int, str, int | None]  # n, method and grid size


class Summary(NamedTuple):
    """Means over the trials, with their standard errors. Coverage is in percent."""

    n: int
    method: str
    grid: int | None
    length: float
    length_se: float
    coverage: float
    coverage_se: float


def run_trials(n_trials: int, n_jobs: int) -> list[Summary]:
    tasks = (delayed(_run_trial)(trial) for trial in range(1, n_trials + 1))
    trials = list(
        tqdm(Parallel(n_jobs, return_as="generator")(tasks), total=n_trials, unit="trial")
    )
    summaries = []
    for n, method, size in trials[0]:
        results = np.array([trial[n, method, size] for trial in trials])
        length, coverage = results.mean(axis=0)
        length_se, coverage_se = results.std(axis=0, ddof=1) / np.sqrt(n_trials)
        summaries.append(Summary(n, method, size, length, length_se, coverage, coverage_se))
    return summaries


def write_summaries(summaries: list[Summary], path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(Summary._fields)
        writer.writerows([*row[:3], *(f"{value:.4f}" for value in row[3:])] for row in summaries)


def _run_trial(trial: int) -> dict[Setting, tuple[float, float]]:
    """Each hull's length, and 100 if it covers. An empty set has length 0 and does not."""
    results = {}
    with one_thread():
        for case, response in paper_cases(trial):
            for run in case.runs():
                ((lower, upper),) = case.intervals(run)
                length = float(np.nan_to_num(upper - lower))
                results[len(case.y), *run] = length, 100.0 * (lower <= response <= upper)
    return results
