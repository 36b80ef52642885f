"""Builds the compiled modules: one for each `.pyx` file, on Python's stable ABI.

CDCONF_PORTABLE=1 builds plain C, as for MSVC. CDCONF_SANITIZE=1 turns on bounds checks and the
address and undefined-behaviour sanitizers.
"""

import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

portable = os.environ.get("CDCONF_PORTABLE") == "1"
sanitize = os.environ.get("CDCONF_SANITIZE") == "1"
stable_abi = not sysconfig.get_config_var("Py_GIL_DISABLED")  # free-threaded Python has none
# The switches change no source file, so each setting has a folder of its own.
build = Path("build", "sanitize" if sanitize else "portable" if portable else "default")
SHARED = "cdconf._utils.cython_support"  # memory views, compiled once for all modules
ABI_MINOR = 11  # the first stable ABI with buffers is Python 3.11's

macros: list[tuple[str, str | None]] = [("CDCONF_PORTABLE", "1")] if portable else []
if stable_abi:
    macros.append(("Py_LIMITED_API", f"0x03{ABI_MINOR:02X}0000"))


class BuildExtensions(build_ext):
    """Sets the flags once the compiler is known. None may let it reorder sums or ignore NaN."""

    def build_extension(self, ext: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/std:c11"]  # for `restrict`
        elif sanitize:
            ext.extra_link_args = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
            # Python's own flags may define signed overflow (-fwrapv), which would hide it.
            ext.extra_compile_args = ["-O1", "-g", "-fno-wrapv", *ext.extra_link_args]
        else:
            ext.extra_compile_args = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
        super().build_extension(ext)

    def copy_extensions_to_source(self) -> None:
        # A module once built for this one version of Python would be imported in preference.
        for stale in Path("cdconf").rglob(f"*{sysconfig.get_config_var('EXT_SUFFIX')}"):
            stale.unlink()
        super().copy_extensions_to_source()


def extension(name: str, source: Path) -> Extension:
    return Extension(
        name,
        [str(source)],
        depends=[path.as_posix() for path in sorted(Path("cdconf").rglob("*.h"))],
        define_macros=macros,
        include_dirs=["cdconf"],
        py_limited_api=stable_abi,
    )


modules = [
    extension(".".join(path.with_suffix("").parts), path)
    for path in sorted(Path("cdconf").rglob("*.pyx"))
]
build.mkdir(parents=True, exist_ok=True)
setup(
    cmdclass={"build_ext": BuildExtensions},
    options={
        "build": {"build_base": str(build)},
        "build_ext": {"parallel": str(os.cpu_count() or 1)},
        "bdist_wheel": {"py_limited_api": f"cp3{ABI_MINOR}"} if stable_abi else {},
    },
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
            # Threads only read what a model holds. Each call has its own objects to write to.
            "freethreading_compatible": True,
        },
    ),
)
