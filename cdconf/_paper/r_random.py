"""R's default normal draws (Mersenne Twister with inversion), without R."""

import numpy as np
from scipy.special import ndtri

from cdconf._utils.types import Floats

_DISCARDED_STEPS = 51
_STATE_WORDS = 624


def r_normals(seed: int, size: int) -> Floats:
    """What `set.seed(seed); rnorm(size)` gives."""
    words = []
    for _ in range(_DISCARDED_STEPS + _STATE_WORDS):
        seed = (69069 * seed + 1) % 2**32
        words.append(seed)
    twister = np.random.MT19937()
    key = np.array(words[_DISCARDED_STEPS:], dtype=np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": _STATE_WORDS}}
    # Each normal takes two uniforms: 27 bits from the first, and the rest from the second.
    coarse, fine = (twister.random_raw(2 * size) / 2**32).reshape(size, 2).T
    return np.asarray(ndtri((np.floor(2**27 * coarse) + fine) / 2**27))
