"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.intp]
Table: TypeAlias = Any  # an array, a sparse matrix, a data frame or nested lists
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
