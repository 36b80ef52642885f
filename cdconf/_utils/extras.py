"""Optional dependencies."""

from importlib.util import find_spec


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise ImportError(
            "Plots need matplotlib, which is cdconf's extra `plot`. Run `pip install matplotlib`."
        )
