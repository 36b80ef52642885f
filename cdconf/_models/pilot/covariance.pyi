from typing import final

from cdconf._models.pilot.kernel import Kernel
from cdconf._tables.encoding.features import Encoded
from cdconf._utils.types import Floats

@final
class Covariances:
    def __init__(self, kernel: Kernel, rows: Encoded) -> None: ...
    def of(self, rows: Encoded) -> Floats: ...
