"""Builds the compiled core.

CDCONF_PORTABLE=1 leaves out the AVX2 code. CDCONF_SANITIZE=1 turns on bounds checks and the
address and undefined-behaviour sanitizers.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

portable = os.environ.get("CDCONF_PORTABLE") == "1"
sanitize = os.environ.get("CDCONF_SANITIZE") == "1"
sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if sanitize else []

core = Extension(
    "cdconf._core",
    ["cdconf/_core.pyx"],
    depends=[str(path) for path in sorted(Path("cdconf/_native").iterdir())],
    define_macros=[("CDCONF_PORTABLE", "1")] if portable else [],
    # Python's own flags may define signed overflow (-fwrapv), which would hide it.
    extra_compile_args=["-O1", "-g", "-fno-wrapv", *sanitizers]
    if sanitize
    else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"],
    extra_link_args=sanitizers,
    include_dirs=["cdconf"],
)

setup(
    ext_modules=cythonize(
        [core],
        build_dir="build",
        force=True,  # the switches above change no file
        compiler_directives={
            "language_level": 3,
            "boundscheck": sanitize,
            "initializedcheck": sanitize,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )
)
