/* The Lasso's loops over all features or slots. */
#ifndef CDCONF_OPTIMALITY_H
#define CDCONF_OPTIMALITY_H

#include <float.h>
#include <stdint.h>

#include "_utils/vectors.h"

/* out = the row, less each column's mean in its two parts */
KERNEL(void, centre_row,
       (Py_ssize_t length, const double *row, const double *pivot, const double *remainder,
        double *restrict out),
       (length, row, pivot, remainder, out))
{
    for (Py_ssize_t j = 0; j < length; j++)
        out[j] = (row[j] - pivot[j]) - remainder[j];
}

/* out = each column's standard deviation over `n_rows` rows: n, and one with this `deviation`.
 * As in StandardScaler, a column that varies only by rounding gets 1. */
KERNEL(void, find_units,
       (Py_ssize_t length, const double *deviation, const double *pivot, const double *remainder,
        const double *squares, double n, double n_rows, double *restrict out),
       (length, deviation, pivot, remainder, squares, n, n_rows, out))
{
    double share = n / (n + 1), each = 1 / n_rows;
    for (Py_ssize_t j = 0; j < length; j++) {
        double variance = (squares[j] + share * deviation[j] * deviation[j]) * each;
        double noise = n_rows * DBL_EPSILON * (pivot[j] + remainder[j] + deviation[j] * each);
        out[j] = sqrt(variance > noise * noise ? variance : 1);
    }
}

/* Writes out the places of the negative values, and returns how many. Few are expected. */
KERNEL(Py_ssize_t, find_negatives,
       (Py_ssize_t length, const double *values, Py_ssize_t *restrict out),
       (length, values, out))
{
    Py_ssize_t count = 0;
    for (Py_ssize_t start = 0; start < length; start += 16) {
        Py_ssize_t stop = start + 16;
        if (stop <= length) {
            uint64_t signs = 0;
            for (int j = 0; j < 16; j++) {
                uint64_t bits;
                memcpy(&bits, values + start + j, sizeof bits);
                signs |= bits;
            }
            if (!(signs >> 63))
                continue;
        } else {
            stop = length;
        }
        for (Py_ssize_t j = start; j < stop; j++) {
            out[count] = j;
            count += values[j] < 0;
        }
    }
    return count;
}

/* out = how far each zero coefficient's pull is below its threshold; 0 for the others */
KERNEL(void, find_room,
       (Py_ssize_t length, const double *coef, const double *gradient, const double *x,
        double residual, const double *unit, double penalty, double *restrict out),
       (length, coef, gradient, x, residual, unit, penalty, out))
{
    for (Py_ssize_t j = 0; j < length; j++) {
        double room = unit[j] * penalty - fabs(gradient[j] + x[j] * residual);
        out[j] = coef[j] == 0 ? room : 0;
    }
}

/* out = the least that each pull can be below its threshold. A gradient is known up to its
 * column's norm times the distance travelled since `computed_at`, and `residual` up to `play`. */
KERNEL(void, find_least_room,
       (Py_ssize_t length, const double *gradient, const double *x, double residual, double play,
        const double *norm, double travelled, const double *computed_at, const double *unit,
        double penalty, double *restrict out),
       (length, gradient, x, residual, play, norm, travelled, computed_at, unit, penalty, out))
{
    for (Py_ssize_t j = 0; j < length; j++)
        out[j] = unit[j] * penalty - fabs(gradient[j] + x[j] * residual) - fabs(x[j]) * play
                 - norm[j] * (travelled - computed_at[j]);
}

#endif
