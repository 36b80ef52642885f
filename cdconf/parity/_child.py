"""The process that embeds R: `python -P _child.py FILE` replaces a request with its reply.

It imports nothing of cdconf, and exchanges plain values with `_session`.
"""

import pickle
import sys
import time
from pathlib import Path
from typing import Any

# The script starts a long simulation after its functions, so only their definitions are run.
LOAD = """
function(path, converged) {
  suppressPackageStartupMessages(library(glmnet))
  outer <- new.env()
  outer$k <- 10  # the number of signals, which the script's mean function reads
  tight <- list(thresh = 1e-24, maxit = 1e8)
  if (converged && "thresh" %in% names(formals(glmnet::glmnet.control))) {
    do.call(glmnet::glmnet.control, tight)  # from version 5, which deprecates the arguments
  } else if (converged) {
    outer$glmnet <- function(...) glmnet::glmnet(..., thresh = tight$thresh, maxit = tight$maxit)
  }
  functions <- new.env(parent = outer)
  is_call_to <- function(code, names) is.call(code) && deparse(code[[1]])[1] %in% names
  for (code in parse(path, keep.source = FALSE))
    if (is_call_to(code, c("=", "<-")) && is_call_to(code[[3]], "function")) eval(code, functions)
  functions
}
"""
FUNCTIONS = {
    "oracle": "PI_oracle",
    "parametric": "PI_parametric",
    "approximate_cell": "PI_approxCP",
    "cpdd": "PI_CPDD",
    "cpdm": "PI_CPDM",
}
PAPER_MEAN = "EY_X"


def answer(request: dict[str, Any]) -> dict[str, Any]:
    try:
        from rpy2.rinterface_lib import callbacks

        callbacks.consolewrite_warnerror = callbacks.consolewrite_print = lambda text: None
        from rpy2.rinterface_lib.embedded import RRuntimeError
        from rpy2.robjects import r
    except Exception as error:
        return {"failed": "rpy2", "detail": _one_line(error)}
    if not r["requireNamespace"]("glmnet", quietly=True)[0]:
        return {"failed": "glmnet", "detail": ""}
    versions = [r(f"format({call})")[0] for call in ("getRversion()", "packageVersion('glmnet')")]
    try:
        functions = r(LOAD)(request["script"], request["converged"])
    except RRuntimeError as error:
        return {"failed": "script", "detail": _one_line(error)}
    if missing := {*FUNCTIONS.values(), PAPER_MEAN} - set(functions.keys()):
        return {"failed": "script", "detail": f"it does not define {', '.join(sorted(missing))}"}
    return {"versions": versions, "cases": [_run(functions, **case) for case in request["cases"]]}


def _run(
    functions: Any,
    *,
    columns: list[float],
    y: list[float],
    calls: list[tuple[str, list[float], float | None, list[float] | None]],
    alpha: float,
    error_level: float,
    sigma: float,
) -> list[tuple[list[float] | str, float]]:
    """For each call: its two endpoints or R's error, and the seconds that it took."""
    from rpy2.rinterface_lib.embedded import RRuntimeError
    from rpy2.robjects import FloatVector, r

    training = r["matrix"](FloatVector(columns), nrow=len(y)), FloatVector(y)
    results = []
    for method, row, mean, grid in calls:
        model = alpha
        if method == "oracle":
            model = functions[PAPER_MEAN] if mean is None else r(f"function(x) {mean!r}")
        arguments = [*training, FloatVector(row), model, error_level, sigma]
        arguments += [] if grid is None else [FloatVector(grid)]
        start = time.perf_counter()
        outcome: list[float] | str
        try:
            outcome = list(r["as.numeric"](functions[FUNCTIONS[method]](*arguments)))
        except RRuntimeError as error:
            outcome = _one_line(error)
        results.append((outcome, time.perf_counter() - start))
    return results


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:300]


if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_bytes(pickle.dumps(answer(pickle.loads(file.read_bytes()))))
