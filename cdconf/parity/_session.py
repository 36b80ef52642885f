"""Runs the script's functions in a child process, so that R cannot crash or hang this one."""

import math
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from cdconf._paper.experiment import Case, Run
from cdconf.parity._setup import SCRIPT_SOURCE, SetupError, check_rpy2, r_version, rpy2_fix

SECONDS_TO_START = 120
SECONDS_PER_VALUE = 1e-4  # of X, in one glmnet fit: over a thousand times the usual


class Call(NamedTuple):
    run: Run
    row: int


class Answer(NamedTuple):
    hull: tuple[float, float]  # NaN if the set is empty, or on an error
    error: str | None
    seconds: float


class Versions(NamedTuple):
    r: str
    glmnet: str


Job: TypeAlias = tuple[Case, Sequence[Call]]


def run_script(
    script: Path, jobs: Sequence[Job], *, converged: bool
) -> tuple[list[list[Answer]], Versions]:
    check_rpy2()
    work = sum(case.X.size * (call.run[1] or 1) for case, calls in jobs for call in calls)
    cases = [_describe(*job) for job in jobs]
    request = {"script": str(script), "converged": converged, "cases": cases}
    reply = _ask(request, SECONDS_TO_START + SECONDS_PER_VALUE * work)
    answers = [[_read(*result) for result in results] for results in reply["cases"]]
    return answers, Versions(*reply["versions"])


def _describe(case: Case, calls: Sequence[Call]) -> dict[str, Any]:
    sizes = {call.run[1] for call in calls}
    grids = {size: None if size is None else case.grid(size).tolist() for size in sizes}
    # On the paper's trials the script uses its own mean function.
    means = None if case.trial or case.mean is None else case.mean.tolist()
    return {
        "columns": case.X.ravel(order="F").tolist(),
        "y": case.y.tolist(),
        "calls": [
            (method, case.X_new[row].tolist(), means and means[row], grids[size])
            for (method, size), row in calls
        ],
        "alpha": case.alpha,
        "error_level": case.error_level,
        "sigma": case.sigma,
    }


def _read(outcome: list[float] | str, seconds: float) -> Answer:
    nothing = math.nan, math.nan
    if isinstance(outcome, str):
        return Answer(nothing, outcome, seconds)
    if len(outcome) != 2 or any(map(math.isnan, outcome)):
        return Answer(nothing, f"The result was {outcome}, not an interval.", seconds)
    lower, upper = outcome
    return Answer((lower, upper) if lower <= upper else nothing, None, seconds)


def _ask(request: dict[str, Any], seconds: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "exchange")
        file.write_bytes(pickle.dumps(request))
        command = [sys.executable, "-P", str(Path(__file__).with_name("_child.py")), str(file)]
        try:
            child = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds
            )
        except subprocess.TimeoutExpired:
            raise SetupError(f"R did not finish within {seconds:.0f} seconds.") from None
        reply: dict[str, Any] = pickle.loads(file.read_bytes())
    match reply.get("failed"):
        case "rpy2":
            raise SetupError(f"rpy2 could not start R ({reply['detail']}). {rpy2_fix(r_version())}")
        case "glmnet":
            raise SetupError(
                "R has no glmnet. Run `install.packages('glmnet')` in R, or on Debian or Ubuntu "
                "`apt-get install r-cran-glmnet`."
            )
        case "script":
            raise SetupError(
                f"Cannot use {request['script']}: {reply['detail']}. It should be {SCRIPT_SOURCE}."
            )
    if "versions" not in reply:
        detail = child.stderr.decode(errors="replace").strip()[-300:]
        raise SetupError(f"R stopped early, with status {child.returncode}. {detail}".strip())
    return reply
