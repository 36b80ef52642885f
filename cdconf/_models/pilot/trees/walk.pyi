from typing import final

from cdconf._models.pilot.trees.forest import Forest, QuantileForest, Seen
from cdconf._utils.types import Floats, Singles

@final
class Trees:
    def __init__(self, forest: Forest) -> None: ...
    def votes(self, rows: Singles, seen: Seen | None) -> tuple[Floats, Floats]: ...

@final
class QuantileTrees:
    def __init__(self, forest: QuantileForest, shares: Floats) -> None: ...
    def quantiles(self, rows: Singles, seen: Seen | None) -> Floats: ...
