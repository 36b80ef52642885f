"""Times cdconf and its rivals in one run, after checking that their answers agree."""

import argparse
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.report import print_table, three_digits
from benchmarks.speed import lasso_rivals, ridge
from benchmarks.speed.timing import median_seconds
from benchmarks.suite import workloads
from benchmarks.suite.workloads import GRID, Workload
from cdconf._paper.experiment import Case
from cdconf._utils.types import Floats
from cdconf.parity._session import Call, run_script
from cdconf.parity._setup import find_script

ROUNDS = 5
AGREEMENT = 1e-3  # in standard deviations of y; the rivals' own tolerances leave this much


@dataclass(frozen=True)
class Rival:
    name: str
    run: Callable[[Workload, int], Floats]
    rows: int  # fewer for the slow ones, whose cost a row does not depend on it
    same_method: bool = True
    our_options: dict[str, Any] = field(default_factory=dict)
    checked_with: dict[str, Any] = field(default_factory=dict)  # for the check alone
    rounds: int = ROUNDS


GRAM_LOOP = Rival("Gram loop", lasso_rivals.gram_loop, 10)
EXACT = {"method": "exact"}
RIVALS = [
    GRAM_LOOP,
    Rival("warm-started `Lasso` loop", lasso_rivals.lasso_loop, 2),
    Rival(
        "online-cp, against `exact`", lasso_rivals.online_cp_exact, 1, our_options=EXACT, rounds=3
    ),
    Rival("MAPIE 10-fold CV+", lasso_rivals.mapie_cv_plus, 1000, same_method=False),
    Rival("MAPIE split", lasso_rivals.mapie_split, 1000, same_method=False),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--script", default=os.environ.get("CDCONF_REFERENCE_SCRIPT"))
    script = parser.parse_args().script
    table = []
    for n in (100, 400):
        work, name = workloads.paper(n), f"paper, n = {n}"
        table += [[name, *_measure(work, rival)] for rival in [_root_finding(work), *RIVALS]]
        if script:
            table.append([name, *_measure_script(work, script)])
    few_rows = replace(GRAM_LOOP, rows=3)
    for n in (100, 400):
        table.append([f"correlated, n = {n}", *_measure(workloads.correlated(n), few_rows)])
    table.append(["permeability", *_measure(workloads.permeability(), few_rows)])
    print_table(["data", "rival", "rival, ms a row", "cdconf, ms a row", "ratio", "gap"], table)
    ridge.main()


def _root_finding(work: Workload) -> Rival:
    """It has no grid, so it is checked against `exact`. Its first fit is not timed."""
    loop = partial(
        lasso_rivals.root_finding_loop, plain_coef=work.model().fit(work.X, work.y).coef_
    )
    return Rival("root-finding loop", loop, 50, checked_with=EXACT, rounds=15)


def _measure(work: Workload, rival: Rival) -> list[str]:
    ours, theirs = partial(work.run, **rival.our_options), partial(rival.run, work, rival.rows)
    hulls = theirs()
    expected = ours(**rival.checked_with)
    gap = _check_agreement(rival.name, work, expected, hulls) if rival.same_method else None
    seconds = median_seconds({"ours": ours, "theirs": theirs}, rival.rounds)
    return _cells(
        rival.name, seconds["theirs"] / rival.rows, seconds["ours"] / len(work.X_new), gap
    )


def _measure_script(work: Workload, script: str) -> list[str]:
    """R's own time, without its start."""
    case = Case(work.X, work.y, work.X_new, work.alpha, mean=None)
    calls = [Call(("cpdm", GRID), row) for row in range(ROUNDS)]
    (answers,), _ = run_script(find_script(script), [(case, calls)], converged=False)
    ours, name = partial(work.run, tails="clip"), "the authors' R script"
    gap = _check_agreement(name, work, ours(), np.array([answer.hull for answer in answers]))
    seconds = median_seconds({"ours": ours}, ROUNDS)["ours"] / len(work.X_new)
    return _cells(name, float(np.median([answer.seconds for answer in answers])), seconds, gap)


def _check_agreement(name: str, work: Workload, ours: Floats, theirs: Floats) -> float:
    gap = float(np.abs(ours[: len(theirs)] - theirs).max() / work.y.std())
    if not gap <= AGREEMENT:
        raise SystemExit(f"{name} differs from cdconf by {gap:.1e} standard deviations of y.")
    return gap


def _cells(name: str, theirs: float, ours: float, gap: float | None) -> list[str]:
    figures = map(three_digits, [1e3 * theirs, 1e3 * ours, theirs / ours])
    return [name, *figures, "another method" if gap is None else f"{gap:.0e}"]


if __name__ == "__main__":
    main()
