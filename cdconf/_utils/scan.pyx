"""One pass over an array, where NumPy needs two."""

from cdconf._utils.vectors cimport count_beyond


def all_below(const double[::1] values, double limit):
    """Whether every value is below `limit` in size, and none is NaN."""
    return values.shape[0] == 0 or count_beyond(values.shape[0], &values[0], limit) == 0
