import numpy as np
from numpy.typing import NDArray

from cdconf._utils.types import Floats

def sum_leaves(
    rows: NDArray[np.float32],
    roots: NDArray[np.intc],
    columns: NDArray[np.intc],
    numbers: NDArray[np.float32],
    lefts: NDArray[np.intc],
) -> Floats: ...
