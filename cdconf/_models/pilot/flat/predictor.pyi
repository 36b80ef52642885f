from collections.abc import Mapping
from typing import final

from cdconf._models.pilot.flat.results import Curves, Prediction
from cdconf._models.pilot.model import PilotModel
from cdconf._models.pilot.refitter import Neighbours
from cdconf._utils.types import Floats, Indices

@final
class Predictor:
    def __init__(
        self,
        model: PilotModel,
        n_variables: int,
        neighbours: Mapping[int, Neighbours],
        resting: Floats,
        movers: Indices,
    ) -> None: ...
    def predict(self, values: Floats) -> tuple[Prediction, Curves]: ...
