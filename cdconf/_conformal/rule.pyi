from typing import final

from cdconf._conformal.calibration import Ranks
from cdconf._conformal.sides import Score
from cdconf._utils.types import Floats, Indices

@final
class Cells:
    def __init__(
        self,
        points: Floats,
        lower: Floats,
        upper: Floats,
        cut: bool,
        extension: tuple[float, float, float] | None = None,
    ) -> None: ...

@final
class SetBuilder:
    def __init__(
        self,
        cells: Cells | None,
        ranks: Ranks,
        score: Score,
        tie: float,
        wanted: tuple[float, float],
        searches: Floats | None,
    ) -> None: ...
    def export(self) -> list[tuple[Indices, Floats]]: ...
