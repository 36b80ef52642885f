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

/* Appends to `out` each j from `start` on at which `value` is negative, `block` at a time. */
#define LIST_NEGATIVES(value, block)                                                         \
    for (; start + block <= length; start += block) {                                        \
        uint64_t signs = 0;                                                                  \
        for (uint64_t i = 0; i < block; i++) {                                               \
            Py_ssize_t j = start + (Py_ssize_t)i;                                            \
            signs |= (uint64_t)((value) < 0) << i;                                           \
        }                                                                                    \
        for (; signs; signs &= signs - 1)                                                    \
            out[count++] = start + lowest_bit(signs);                                        \
    }
#define RETURN_NEGATIVES(value)                                                              \
    do {                                                                                     \
        Py_ssize_t count = 0, start = 0;                                                     \
        LIST_NEGATIVES(value, 32)                                                            \
        LIST_NEGATIVES(value, 8)                                                             \
        LIST_NEGATIVES(value, 1)                                                             \
        return count;                                                                        \
    } while (0)

/* Each `find_` loop below writes out some places in order, and returns how many. */

/* The zero coefficients whose pull is beyond its threshold. */
KERNEL(Py_ssize_t, find_pulled,
       (Py_ssize_t length, const double *coef, const double *gradient, const double *x,
        double residual, const double *unit, double penalty, Py_ssize_t *restrict out),
       (length, coef, gradient, x, residual, unit, penalty, out))
{
    RETURN_NEGATIVES(coef[j] != 0 ? 0 : unit[j] * penalty - fabs(gradient[j] + x[j] * residual));
}

/* The pulls beyond `bar * penalty`, where the gradient is [1, s, t] @ terms, as in `mix`. */
KERNEL(Py_ssize_t, find_pulled_in_terms,
       (Py_ssize_t length, const double *terms, Py_ssize_t stride, double s, double t,
        const double *x, double residual, const double *bar, double penalty,
        Py_ssize_t *restrict out),
       (length, terms, stride, s, t, x, residual, bar, penalty, out))
{
#define TWO_TERMS terms[j] + s * terms[stride + j] + x[j] * residual
    if (t == 0)
        RETURN_NEGATIVES(bar[j] * penalty - fabs(TWO_TERMS));
    RETURN_NEGATIVES(bar[j] * penalty - fabs(TWO_TERMS + t * terms[2 * stride + j]));
}

/* The least that a pull can be below its threshold. The gradient is known up to the column's
 * norm times its `age`, the distance travelled since, and `residual` up to `play`. */
static inline double least_room(double gradient, double x, double residual, double play,
                                double norm, double age, double threshold)
{
    return threshold - fabs(gradient + x * residual) - fabs(x) * play - norm * age;
}

/* The features for which that is negative. */
KERNEL(Py_ssize_t, find_suspects,
       (Py_ssize_t length, const double *gradient, const double *x, double residual, double play,
        const double *norm, double travelled, const double *computed_at, const double *unit,
        double penalty, Py_ssize_t *restrict out),
       (length, gradient, x, residual, play, norm, travelled, computed_at, unit, penalty, out))
{
    RETURN_NEGATIVES(least_room(gradient[j], x[j], residual, play, norm[j],
                                travelled - computed_at[j], unit[j] * penalty));
}

#endif
