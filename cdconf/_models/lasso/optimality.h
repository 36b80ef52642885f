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

/* The coefficients on the wrong side of zero. */
KERNEL(Py_ssize_t, find_flipped,
       (Py_ssize_t length, const double *sign, const double *coef, Py_ssize_t *restrict out),
       (length, sign, coef, out))
{
    RETURN_NEGATIVES(sign[j] * coef[j]);
}

/* The places at which `a` or `b` is below `limit`. */
KERNEL(Py_ssize_t, find_either_below,
       (Py_ssize_t length, const double *a, const double *b, double limit,
        Py_ssize_t *restrict out),
       (length, a, b, limit, out))
{
    RETURN_NEGATIVES((a[j] < b[j] ? a[j] : b[j]) - limit);
}

/* The rooms below `limit + lean * lean_limit`. */
KERNEL(Py_ssize_t, find_within,
       (Py_ssize_t length, const double *rooms, double limit, const double *lean,
        double lean_limit, Py_ssize_t *restrict out),
       (length, rooms, limit, lean, lean_limit, out))
{
    RETURN_NEGATIVES(rooms[j] - limit - lean[j] * lean_limit);
}

/* For each column: 1 over its length with the test row in it, that row's share of the length,
 * and its room at this gradient if that row has no residual. */
KERNEL(void, find_first_rooms,
       (Py_ssize_t length, const double *norm, const double *x, const double *unit,
        const double *gradient, double *restrict per_length, double *restrict lean,
        double *restrict rooms),
       (length, norm, x, unit, gradient, per_length, lean, rooms))
{
    for (Py_ssize_t j = 0; j < length; j++) {
        per_length[j] = 1 / sqrt(norm[j] * norm[j] + x[j] * x[j] + DBL_MIN);
        lean[j] = fabs(x[j]) * per_length[j];
        rooms[j] = (unit[j] - fabs(gradient[j])) * per_length[j];
    }
}

/* Turns sums of byte products into rooms, less `error`, and with each pull larger by
 * `step_error` of its column's steps. A null index means all. */
KERNEL(void, estimate_rooms,
       (Py_ssize_t count, const Py_ssize_t *index, double multiple, const double *step,
        const double *gradient, const double *x, double residual, const double *unit,
        const double *per_length, double error, double step_error, double *restrict sums),
       (count, index, multiple, step, gradient, x, residual, unit, per_length, error, step_error,
        sums))
{
#define ESTIMATE_ROOMS(feature)                                                              \
    for (Py_ssize_t i = 0; i < count; i++) {                                                 \
        Py_ssize_t j = feature;                                                              \
        double pull = sums[i] * multiple * step[j] + gradient[j] + x[j] * residual;          \
        sums[i] = (unit[j] - fabs(pull) - step_error * step[j]) * per_length[j] - error;     \
    }
    if (index)
        ESTIMATE_ROOMS(index[i])
    else
        ESTIMATE_ROOMS(i)
}

/* Sets all the bits of each mask to its highest. */
KERNEL(void, spread_last_bits, (Py_ssize_t length, uint64_t *masks), (length, masks))
{
    for (Py_ssize_t j = 0; j < length; j++)
        masks[j] = 0 - (masks[j] >> 63);
}

#endif
