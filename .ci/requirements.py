"""Prints requirements from pyproject.toml, one a line.

`run` or `build`: the package's, or its build's. `oldest`: those and the extras', at their bounds.
"""

import sys
import tomllib
from itertools import chain
from pathlib import Path

settings = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
run = settings["project"]["dependencies"]
build = settings["build-system"]["requires"]
extras = settings["project"]["optional-dependencies"].values()
everything = list(chain(run, build, *extras))
if unbounded := [requirement for requirement in everything if ">=" not in requirement]:
    sys.exit(f"pyproject.toml gives no lower bound for {', '.join(unbounded)}.")
oldest = [requirement.replace(">=", "==") for requirement in everything]
print(*{"run": run, "build": build, "oldest": oldest}[sys.argv[1]], sep="\n")
