"""Checks cdconf against the authors' R script, `CP_rounded.R`, through rpy2.

The script is not part of cdconf: give its path. R runs in a child process, never in this one.
"""

from cdconf.parity._compare import compare_arrays, compare_trials
from cdconf.parity._report import Report
from cdconf.parity._setup import SetupError

__all__ = ["Report", "SetupError", "compare_arrays", "compare_trials"]
