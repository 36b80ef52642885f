"""Exponential smoothing within groups of rows."""

from libc.math cimport NAN, isnan

import numpy as np


def smooth(const double[:, :] values, const double[:] rates, const Py_ssize_t[:] groups):
    """For each row, the weighted mean of its group's values up to and including its own.

    A group is a run of rows with one number in `groups`. Each column has a rate from 0 to 1, and a
    value's weight falls by that share with each later one. Values are finite or NaN, which is
    skipped, and is the mean of no values.
    """
    cdef Py_ssize_t row, column, n_rows = values.shape[0], n_columns = values.shape[1]
    if rates.shape[0] != n_columns or groups.shape[0] != n_rows:
        raise ValueError("Each column needs a rate, and each row a group.")
    found = np.empty((n_rows, n_columns))
    cdef double[:, ::1] means = found
    cdef double[::1] totals = np.zeros(n_columns)  # of the weights so far
    cdef double value, before
    cdef bint is_first
    with nogil:
        for row in range(n_rows):
            is_first = row == 0 or groups[row] != groups[row - 1]
            for column in range(n_columns):
                value, before = values[row, column], NAN if is_first else means[row - 1, column]
                if isnan(value):
                    means[row, column] = before
                elif isnan(before) or rates[column] == 1:
                    means[row, column], totals[column] = value, 1
                else:
                    totals[column] = 1 + (1 - rates[column]) * totals[column]
                    means[row, column] = before + (value - before) / totals[column]
    return found
