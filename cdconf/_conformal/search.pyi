from collections.abc import Callable

from cdconf._conformal.rule import SetBuilder
from cdconf._utils.types import Floats

def add_row(
    builder: SetBuilder,
    refit: Callable[[float], tuple[Floats, float]],
    trimming: tuple[float, float] | None = None,
) -> None: ...
