"""Type aliases. The suite also runs on older commits, so it imports nothing private."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Table: TypeAlias = Any
