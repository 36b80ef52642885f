"""Times cdconf and its peers in one run, after checking that their answers agree."""

import argparse
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks import ridge, rivals
from benchmarks.suite import workloads
from benchmarks.suite.workloads import GRID, Workload
from benchmarks.timing import median_seconds, print_table
from cdconf._paper.experiment import Case
from cdconf._utils.types import Floats
from cdconf.parity._session import Call, run_script
from cdconf.parity._setup import find_script

ROUNDS = 5
AGREEMENT = 1e-3  # in standard deviations of y; the peers' own tolerances leave this much


@dataclass(frozen=True)
class Peer:
    name: str
    run: Callable[[Workload, int], Floats]
    rows: int  # fewer for the slow ones, whose cost a row does not depend on it
    same_method: bool = True
    our_options: dict[str, Any] = field(default_factory=dict)
    checked_with: dict[str, Any] = field(default_factory=dict)  # for the check alone
    rounds: int = ROUNDS


GRAM_LOOP = Peer("Gram loop", rivals.gram_loop, 10)
EXACT = {"method": "exact"}
PEERS = [
    GRAM_LOOP,
    Peer("warm-started `Lasso` loop", rivals.lasso_loop, 2),
    Peer("online-cp, against `exact`", rivals.online_cp_exact, 1, our_options=EXACT, rounds=3),
    Peer("MAPIE 10-fold CV+", rivals.mapie_cv_plus, 1000, same_method=False),
    Peer("MAPIE split", rivals.mapie_split, 1000, same_method=False),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--script", default=os.environ.get("CDCONF_REFERENCE_SCRIPT"))
    script = parser.parse_args().script
    table = []
    for n in (100, 400):
        work, name = workloads.paper(n), f"paper, n = {n}"
        table += [[name, *_measure(work, peer)] for peer in [_root_finding(work), *PEERS]]
        if script:
            table.append([name, *_measure_script(work, script)])
    few_rows = replace(GRAM_LOOP, rows=3)
    for n in (100, 400):
        table.append([f"correlated, n = {n}", *_measure(workloads.correlated(n), few_rows)])
    table.append(["permeability", *_measure(workloads.permeability(), few_rows)])
    print_table(["data", "peer", "peer, ms a row", "cdconf, ms a row", "ratio", "gap"], table)
    ridge.main()


def _root_finding(work: Workload) -> Peer:
    """It has no grid, so it is checked against `exact`. Its first fit is not timed."""
    loop = partial(rivals.root_finding_loop, plain_coef=work.model().fit(work.X, work.y).coef_)
    return Peer("root-finding loop", loop, 50, checked_with=EXACT, rounds=15)


def _measure(work: Workload, peer: Peer) -> list[str]:
    ours, theirs = partial(work.run, **peer.our_options), partial(peer.run, work, peer.rows)
    hulls = theirs()
    expected = ours(**peer.checked_with)
    gap = _check_agreement(peer.name, work, expected, hulls) if peer.same_method else None
    seconds = median_seconds({"ours": ours, "theirs": theirs}, peer.rounds)
    return _cells(peer.name, seconds["theirs"] / peer.rows, seconds["ours"] / len(work.X_new), gap)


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
    figures = map(_three_digits, [1e3 * theirs, 1e3 * ours, theirs / ours])
    return [name, *figures, "another method" if gap is None else f"{gap:.0e}"]


def _three_digits(value: float) -> str:
    digits = 2 - math.floor(math.log10(value))
    return f"{round(value, digits):,.{max(digits, 0)}f}"


if __name__ == "__main__":
    main()
