from typing import final

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.encoding.features import Features
from cdconf._utils.types import Floats, Singles

DAYS_IN_A_YEAR: float

@final
class Encoder:
    def __init__(self, features: Features, n_variables: int) -> None: ...
    def encode(self, values: Floats) -> tuple[Singles, Floats, NDArray[np.bool_]]: ...
