/* The loops that set aside the scores far from every threshold. */
#ifndef CDCONF_BAND_H
#define CDCONF_BAND_H

#include "_utils/vectors.h"

/* inside = whether each value is from `low` to `high`. Returns how many are below. */
KERNEL(Py_ssize_t, mark_band,
       (Py_ssize_t length, const double *values, double low, double high,
        Py_ssize_t *restrict inside),
       (length, values, low, high, inside))
{
    Py_ssize_t below = 0;
    for (Py_ssize_t j = 0; j < length; j++) {
        inside[j] = values[j] < low || values[j] > high ? 0 : 1;
        below += values[j] < low;
    }
    return below;
}

/* Writes out the values whose mark is 1, without branching, and returns how many. */
static inline Py_ssize_t keep_marked(Py_ssize_t length, const double *values,
                                     const Py_ssize_t *marks, double *restrict out)
{
    Py_ssize_t size = 0, j = 0;
    for (; j + 8 <= length; j += 8)
        for (int i = 0; i < 8; i++) {
            out[size] = values[j + i];
            size += marks[j + i];
        }
    for (; j < length; j++) {
        out[size] = values[j];
        size += marks[j];
    }
    return size;
}

#endif
