"""Optional libraries."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    if find_spec(module) is None:
        raise ImportError(
            f"{purpose} needs {module}, which is in cdconf's extra `{extra}`. Run "
            f"`pip install {module}`."
        )
    return import_module(module)


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise ImportError(
            "Plots need matplotlib, which is cdconf's extra `plot`. Run `pip install matplotlib`."
        )
