"""Runs import-linter on the package, with its compiled modules, which the linter cannot read.

It works on a copy in which each Cython file is a Python module that holds just its imports.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
IMPORT = re.compile(r"^from (cdconf\S*) c?import (\w+)", re.MULTILINE)
INCLUDE = re.compile(r'^include "(\S+)\.pxi"', re.MULTILINE)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        package = shutil.copytree(
            ROOT / "cdconf", Path(folder, "cdconf"), ignore=shutil.ignore_patterns("*.so")
        )
        for source in [*package.rglob("*.pyx"), *package.rglob("*.px[di]")]:
            text = source.read_text()
            lines = [f"from {module} import {name}\n" for module, name in IMPORT.findall(text)]
            for path in INCLUDE.findall(text):  # from the package's folder, or from the file's own
                included = (
                    Path("cdconf", path)
                    if "/" in path
                    else source.relative_to(folder).with_name(path)
                )
                lines.append(f"import {'.'.join(included.parts)}\n")
            with source.with_suffix(".py").open("a") as module:
                module.writelines(lines)
        linter = Path(sys.executable).with_name("lint-imports")
        command = [str(linter), "--no-cache", "--config", str(ROOT / "pyproject.toml")]
        return subprocess.call(command, cwd=folder, env=os.environ | {"PYTHONPATH": folder})


if __name__ == "__main__":
    sys.exit(main())
