/* The loop that sets aside the scores far from every threshold. */
#ifndef CDCONF_BAND_H
#define CDCONF_BAND_H

#include <stdint.h>

#include "_utils/vectors.h"

/* Writes out the places of the scores from `low` to `high`, and returns how many there are.
 * `n_below` gets the number below. A score is as in score.pxd. */
KERNEL(Py_ssize_t, find_band,
       (Py_ssize_t length, const double *residuals, double first, double second, double low,
        double high, Py_ssize_t *restrict places, Py_ssize_t *n_below),
       (length, residuals, first, second, low, high, places, n_below))
{
    Py_ssize_t size = 0, below = 0;
    for (Py_ssize_t start = 0; start < length; start += 64) {
        uint64_t inside = 0, count = length - start < 64 ? length - start : 64;
        for (uint64_t j = 0; j < count; j++) {
            double a = first * residuals[start + j], b = second * residuals[start + j];
            double score = a > b ? a : b;
            uint64_t is_inside = score < low || score > high ? 0 : 1;
            inside |= is_inside << j;
            below += score < low;
        }
        for (; inside; inside &= inside - 1)
            places[size++] = start + lowest_bit(inside);
    }
    *n_below = below;
    return size;
}

#endif
