"""Finds the script, R and rpy2, or says how to get them."""

import os
import re
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

KNOWN_SHA256 = "08346a740936c45791732f54e752123a9540da18781bdf332e12da4fd9e006e3"
SCRIPT_SOURCE = "code/CP_rounded.R in the GitHub repository rinafb/rinafb.github.io"
RPY2_DISTRIBUTIONS = "rpy2 rpy2-rinterface rpy2-robjects"

Version = tuple[int, ...]


class SetupError(RuntimeError):
    """The script, R, glmnet or rpy2 is missing or does not work. The message gives the fix.

    Examples
    --------
    >>> from cdconf.parity import SetupError, compare_trials
    >>> try:
    ...     compare_trials("absent.R")
    ... except SetupError as error:
    ...     print(str(error)[:31])
    There is no script at absent.R.
    """


def find_script(script: str | os.PathLike[str] | None) -> Path:
    given = script or os.environ.get("CDCONF_REFERENCE_SCRIPT")
    if not given:
        raise SetupError(
            f"The authors' script is needed. Download {SCRIPT_SOURCE}, and give its path "
            "(--script) or set CDCONF_REFERENCE_SCRIPT."
        )
    path = Path(given).expanduser()
    if not path.is_file():
        raise SetupError(f"There is no script at {path}. It is {SCRIPT_SOURCE}.")
    return path.resolve()


def r_version() -> Version:
    """Of the R that rpy2 would start."""
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=str(Path(home, "bin")) if home else None)
    if program is None:
        raise SetupError(
            f"R was not found {f'in R_HOME ({home})' if home else 'on PATH'}. Install R and "
            "glmnet; on Debian or Ubuntu, `apt-get install r-base-dev r-cran-glmnet`."
        )
    printed = subprocess.run([program, "--version"], capture_output=True, text=True)
    if not (found := re.search(r"R version (\S+)", printed.stdout + printed.stderr)):
        raise SetupError(f"`{program} --version` gave no version. Install a release of R.")
    return _parse(found[1])


def rpy2_requirement(r: Version) -> str:
    return "rpy2==3.5.17" if r < (4, 5) else "rpy2>=3.6.7"


def check_rpy2() -> None:
    """From 3.6.7 rpy2 needs R 4.5, and R 4.6 needs 3.6.7; pip knows neither."""
    r = r_version()
    try:
        installed = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        raise SetupError(f"rpy2 is not installed. Run {_install(r)}.") from None
    recent = _parse(installed) >= (3, 6, 7)
    if (recent and r < (4, 5)) or (not recent and r >= (4, 6)):
        raise SetupError(f"rpy2 {installed} does not work with R {r[0]}.{r[1]}. {rpy2_fix(r)}")


def rpy2_fix(r: Version) -> str:
    """From 3.6 rpy2 is three distributions, and pip leaves two behind when it changes one."""
    return f"Run `pip uninstall -y {RPY2_DISTRIBUTIONS}`, then {_install(r)}."


def _install(r: Version) -> str:
    return f'`pip install "{rpy2_requirement(r)}"`'


def print_rpy2_requirement() -> None:
    """For the Makefile."""
    try:
        print(rpy2_requirement(r_version()))
    except SetupError as error:
        raise SystemExit(error) from None


def _parse(version: str) -> Version:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))
