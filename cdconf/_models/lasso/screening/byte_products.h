/* Products of columns that are rounded to one byte an entry. Their sums are exact. */
#ifndef CDCONF_BYTE_PRODUCTS_H
#define CDCONF_BYTE_PRODUCTS_H

#include <stdint.h>

#include "_utils/vectors.h"

#if VECTOR_EXTENSIONS
#define prefetch(address) __builtin_prefetch(address)
#else
#define prefetch(address) ((void)(address))
#endif

/* max(abs(values)). Positive doubles order as their bits do, and that loop vectorizes. */
KERNEL(double, largest_size, (Py_ssize_t length, const double *values), (length, values))
{
    int64_t most = 0;
    double size;
    for (Py_ssize_t j = 0; j < length; j++) {
        int64_t bits;
        memcpy(&bits, values + j, sizeof bits);
        bits &= INT64_MAX;
        most = bits > most ? bits : most;
    }
    memcpy(&size, &most, sizeof size);
    return size;
}

/* out = the whole numbers nearest to `multiple * values` */
#define ROUND_TO(name, type)                                                                 \
    KERNEL(void, name,                                                                       \
           (Py_ssize_t length, const double *values, double multiple, type *restrict out),   \
           (length, values, multiple, out))                                                  \
    {                                                                                        \
        for (Py_ssize_t j = 0; j < length; j++)                                              \
            out[j] = (type)(int32_t)(multiple * values[j] + copysign(0.5, values[j]));       \
    }
ROUND_TO(round_to_bytes, int8_t)
ROUND_TO(round_to_shorts, int16_t)

/* out = matrix[index] @ vector, for rows of 32 * blocks entries. Sums must fit in 32 bits. */
KERNEL(void, project_bytes,
       (Py_ssize_t count, Py_ssize_t blocks, const int8_t *matrix, const Py_ssize_t *index,
        const int16_t *vector, double *restrict out),
       (count, blocks, matrix, index, vector, out))
{
    Py_ssize_t length = 32 * blocks, ahead = 2 + 2048 / length;
    for (Py_ssize_t i = 0; i < count; i += 2) {
        Py_ssize_t other = i + 1 < count ? i + 1 : i;
        const int8_t *a = matrix + index[i] * length, *b = matrix + index[other] * length;
        int32_t sum_a = 0, sum_b = 0;
        if (i + ahead + 1 < count) /* the processor cannot guess which rows come next */
            for (Py_ssize_t j = 0; j < length && j < 1024; j += 64) {
                prefetch(matrix + index[i + ahead] * length + j);
                prefetch(matrix + index[i + ahead + 1] * length + j);
            }
        for (Py_ssize_t j = 0; j < length; j++) {
            sum_a += (int16_t)a[j] * vector[j];
            sum_b += (int16_t)b[j] * vector[j];
        }
        out[i] = sum_a;
        out[other] = sum_b;
    }
}

#endif
