"""Writes the script's intervals, so that tests can use them without R."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

from cdconf.parity._report import Report


def write_record(reports: Sequence[Report], n_trials: int, path: Path) -> None:
    first = reports[0]
    if any(item.error for report in reports for item in report.comparisons):
        raise ValueError(f"The script failed on some intervals, so {path} was not written.")
    mode = first.mode if len(reports) == 1 else "both"
    with path.open("w", newline="", encoding="utf-8") as file:
        file.write(
            f"# Intervals from the R script with SHA-256 {first.script_sha256},\n"
            f"# under R {first.r_version} and glmnet {first.glmnet_version}. "
            "Blank endpoints are an empty set.\n"
            f"# Written by: cdconf parity --trials {n_trials} --mode {mode} --record FILE\n"
        )
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["mode", "trial", "n", "method", "grid", "lower", "upper"])
        for report in reports:
            for item in report.comparisons:
                ends = ["" if math.isnan(end) else f"{end:.10f}" for end in item.theirs]
                writer.writerow([report.mode, item.trial, item.n, item.method, item.grid, *ends])
