/* The loop of a steep piece, on which the test row's score overtakes every other. */
#ifndef CDCONF_OVERTAKING_H
#define CDCONF_OVERTAKING_H

#include <Python.h>

#include "_utils/simd.h"

/* Row i's residual is e + s * u when the test row's has the size u, with
 * e = residuals[i] + offset * slopes[i] and s = rate * slopes[i], below 1 in size.
 * out[i] is the u at which that row's score, plus `tie`, is u too: the larger of two fractions. */
KERNEL(void, find_overtakings,
       (Py_ssize_t length, const double *residuals, const double *slopes, double offset,
        double rate, double first, double second, double tie, double *restrict out),
       (length, residuals, slopes, offset, rate, first, second, tie, out))
{
    for (Py_ssize_t i = 0; i < length; i++) {
        double e = residuals[i] + offset * slopes[i], s = rate * slopes[i];
        double top = first * e + tie, other_top = second * e + tie;
        double bottom = 1 - first * s, other_bottom = 1 - second * s;
        int is_larger = top * other_bottom > other_top * bottom;
        out[i] = (is_larger ? top : other_top) / (is_larger ? bottom : other_bottom);
    }
}

#endif
