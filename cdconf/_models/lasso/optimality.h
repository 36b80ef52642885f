/* The loops of the Lasso's optimality check. */
#ifndef CDCONF_OPTIMALITY_H
#define CDCONF_OPTIMALITY_H

#include "_utils/vectors.h"

/* How far a coordinate is from optimal, given the pull of the loss on it and the
 * threshold that the penalty sets against it. Negative: at zero, with room to spare. */
static inline double violation(double coef, double pull, double threshold)
{
    double active = fabs(pull - copysign(threshold, coef));
    double inactive = fabs(pull) - threshold;
    return coef != 0 ? active : inactive;
}

/* out = each violation, less its tolerance. Returns how many are not at most zero. */
KERNEL(Py_ssize_t, count_violations,
       (Py_ssize_t length, const double *coef, const double *gradient, const double *ridge,
        const double *row, double residual, const double *weight, double penalty,
        const double *tolerance, double looseness, double *restrict out),
       (length, coef, gradient, ridge, row, residual, weight, penalty, tolerance, looseness,
        out))
{
    Py_ssize_t count = 0;
    for (Py_ssize_t j = 0; j < length; j++) {
        double pull = gradient[j] - ridge[j] * coef[j] + row[j] * residual;
        out[j] = violation(coef[j], pull, weight[j] * penalty) - looseness * tolerance[j];
        count += !(out[j] <= 0);
    }
    return count;
}

/* Writes out the features whose pull could exceed their threshold, and returns how many.
 * A pull is known up to its column's norm times the distance travelled since `computed_at`. */
KERNEL(Py_ssize_t, find_suspects,
       (Py_ssize_t length, const double *gradient, const double *row, double residual,
        const double *norm, double travelled, const double *computed_at, const double *weight,
        double penalty, double *restrict room, Py_ssize_t *restrict suspects),
       (length, gradient, row, residual, norm, travelled, computed_at, weight, penalty, room,
        suspects))
{
    Py_ssize_t count = 0;
    for (Py_ssize_t j = 0; j < length; j++)
        room[j] = weight[j] * penalty - fabs(gradient[j] + row[j] * residual)
                  - norm[j] * (travelled - computed_at[j]);
    for (Py_ssize_t j = 0; j < length; j++) {
        suspects[count] = j;
        count += room[j] < 0;
    }
    return count;
}

#endif
