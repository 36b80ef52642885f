"""Builds the compiled modules: one for each `.pyx` file.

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
# The switches change no source file, so each setting has a folder of its own.
build = Path("build", "sanitize" if sanitize else "portable" if portable else "default")
SHARED = "cdconf._utils.cython_support"  # memory views, compiled once for all modules


def extension(name: str, source: Path) -> Extension:
    return Extension(
        name,
        [str(source)],
        depends=[str(path) for path in sorted(Path("cdconf").rglob("*.h"))],
        define_macros=[("CDCONF_PORTABLE", "1")] if portable else [],
        # Python's own flags may define signed overflow (-fwrapv), which would hide it.
        extra_compile_args=["-O1", "-g", "-fno-wrapv", *sanitizers]
        if sanitize
        else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"],
        extra_link_args=sanitizers,
        include_dirs=["cdconf"],
    )


modules = [
    extension(".".join(path.with_suffix("").parts), path)
    for path in sorted(Path("cdconf").rglob("*.pyx"))
]
build.mkdir(parents=True, exist_ok=True)
setup(
    options={"build": {"build_base": str(build)}},
    ext_modules=cythonize(
        [extension(SHARED, build / "cython_support.c"), *modules],
        build_dir=str(build),
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": sanitize,
            "initializedcheck": sanitize,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
