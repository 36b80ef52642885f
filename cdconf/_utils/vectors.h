/* The loops that take the time. simd.h says how to add one.
 *
 * No result depends on a pointer's alignment or on a matrix's stride.
 */
#ifndef CDCONF_VECTORS_H
#define CDCONF_VECTORS_H

#include <Python.h>
#include <math.h>
#include <string.h>

#include "_utils/simd.h"

#define ROW(i) (matrix + (index ? index[i] : (i)) * stride)

/* a @ b */
KERNEL(double, dot,
       (Py_ssize_t length, const double *a, const double *b),
       (length, a, b))
{
    quad s0 = quad_all(0), s1 = s0, s2 = s0, s3 = s0;
    Py_ssize_t j = 0;
    for (; j + 16 <= length; j += 16) {
        s0 = quad_add_product(s0, quad_load(a + j), quad_load(b + j));
        s1 = quad_add_product(s1, quad_load(a + j + 4), quad_load(b + j + 4));
        s2 = quad_add_product(s2, quad_load(a + j + 8), quad_load(b + j + 8));
        s3 = quad_add_product(s3, quad_load(a + j + 12), quad_load(b + j + 12));
    }
    for (; j + 4 <= length; j += 4)
        s0 = quad_add_product(s0, quad_load(a + j), quad_load(b + j));
    s0 = quad_add(quad_add(s0, s1), quad_add(s2, s3));
    double sum = quad_total(s0);
    for (; j < length; j++)
        sum += a[j] * b[j];
    return sum;
}

/* |a - b| ** 2, and `along` = (a - b) @ direction. `length` must be a multiple of 8. */
KERNEL(double, squares_between,
       (Py_ssize_t length, const double *a, const double *b, const double *direction,
        double *along),
       (length, a, b, direction, along))
{
    quad s0 = quad_all(0), s1 = s0, t0 = s0, t1 = s0;
    Py_ssize_t j = 0;
    for (; j + 8 <= length; j += 8) {
        quad first = quad_subtract(quad_load(a + j), quad_load(b + j));
        quad second = quad_subtract(quad_load(a + j + 4), quad_load(b + j + 4));
        s0 = quad_add_product(s0, first, first);
        s1 = quad_add_product(s1, second, second);
        t0 = quad_add_product(t0, first, quad_load(direction + j));
        t1 = quad_add_product(t1, second, quad_load(direction + j + 4));
    }
    s0 = quad_add(s0, s1);
    t0 = quad_add(t0, t1);
    *along = quad_total(t0);
    return quad_total(s0);
}

/* out = factor * a */
KERNEL(void, set_scaled,
       (Py_ssize_t length, double factor, const double *restrict a, double *restrict out),
       (length, factor, a, out))
{
    for (Py_ssize_t j = 0; j < length; j++)
        out[j] = factor * a[j];
}

/* out += factor * a */
KERNEL(void, add_scaled,
       (Py_ssize_t length, double factor, const double *restrict a, double *restrict out),
       (length, factor, a, out))
{
    for (Py_ssize_t j = 0; j < length; j++)
        out[j] += factor * a[j];
}

/* out += matrix[index, :length] @ vector; a null index means the first rows. */
KERNEL(void, project,
       (Py_ssize_t count, Py_ssize_t length, const double *matrix, Py_ssize_t stride,
        const Py_ssize_t *index, const double *vector, double *restrict out),
       (count, length, matrix, stride, index, vector, out))
{
    Py_ssize_t i = 0;
    for (; i + 2 <= count; i += 4) { /* a last group of two or three repeats a row */
        const double *a = ROW(i), *b = ROW(i + 1);
        const double *c = i + 2 < count ? ROW(i + 2) : b, *d = i + 3 < count ? ROW(i + 3) : b;
        quad sa = quad_all(0), sb = sa, sc = sa, sd = sa;
        Py_ssize_t j = 0;
        for (; j + 4 <= length; j += 4) {
            quad v = quad_load(vector + j);
            sa = quad_add_product(sa, quad_load(a + j), v);
            sb = quad_add_product(sb, quad_load(b + j), v);
            sc = quad_add_product(sc, quad_load(c + j), v);
            sd = quad_add_product(sd, quad_load(d + j), v);
        }
        quad ab = quad_add(quad_zip(sa, sb, 0, 2), quad_zip(sa, sb, 1, 3));
        quad cd = quad_add(quad_zip(sc, sd, 0, 2), quad_zip(sc, sd, 1, 3));
        quad sums = quad_add(quad_join(ab, cd, 0, 1), quad_join(ab, cd, 2, 3));
        for (; j < length; j++)
            sums = quad_add_product(sums, quad_of(a[j], b[j], c[j], d[j]), quad_all(vector[j]));
        if (i + 4 <= count) {
            quad_store(out + i, quad_add(quad_load(out + i), sums));
            continue;
        }
        out[i] += quad_lane(sums, 0);
        out[i + 1] += quad_lane(sums, 1);
        if (i + 2 < count)
            out[i + 2] += quad_lane(sums, 2);
    }
    if (i < count)
        out[i] += dot(length, ROW(i), vector);
}

/* out[r * out_stride + i] += matrix[index[i]] @ matrix[others[r]], for three `others`.
 * `count` must be a multiple of 4. Each load serves several sums, unlike in `project`. */
KERNEL(void, project_three,
       (Py_ssize_t count, Py_ssize_t length, const double *matrix, Py_ssize_t stride,
        const Py_ssize_t *index, const Py_ssize_t *others, double *restrict out,
        Py_ssize_t out_stride),
       (count, length, matrix, stride, index, others, out, out_stride))
{
    const double *vectors[3];
    for (int r = 0; r < 3; r++)
        vectors[r] = matrix + others[r] * stride;
    for (Py_ssize_t i = 0; i < count; i += 4) {
        const double *rows[4];
        quad sums[3][4];
        Py_ssize_t j = 0;
        for (int c = 0; c < 4; c++) {
            rows[c] = matrix + index[i + c] * stride;
            sums[0][c] = sums[1][c] = sums[2][c] = quad_all(0);
        }
        for (; j + 4 <= length; j += 4)
            for (int c = 0; c < 4; c++)
                for (int r = 0; r < 3; r++)
                    sums[r][c] = quad_add_product(sums[r][c], quad_load(rows[c] + j),
                                                  quad_load(vectors[r] + j));
        for (int r = 0; r < 3; r++)
            for (int c = 0; c < 4; c++)
                out[r * out_stride + i + c] += quad_total(sums[r][c]);
        for (; j < length; j++)
            for (int r = 0; r < 3; r++)
                for (int c = 0; c < 4; c++)
                    out[r * out_stride + i + c] += rows[c][j] * vectors[r][j];
    }
}

/* Adds rows `start` to `stop` to `quads` quads of `out` at a time, while there are that many. */
#define ACCUMULATE_QUADS(quads)                                                              \
    for (; j + 4 * quads <= length; j += 4 * quads) {                                        \
        quad sums[quads];                                                                    \
        for (int q = 0; q < quads; q++)                                                      \
            sums[q] = quad_load(out + j + 4 * q);                                            \
        for (Py_ssize_t i = start; i < stop; i++) {                                          \
            const double *row = ROW(i) + j;                                                  \
            quad multiple = quad_all(multiples[i]);                                          \
            for (int q = 0; q < quads; q++)                                                  \
                sums[q] = quad_add_product(sums[q], quad_load(row + 4 * q), multiple);       \
        }                                                                                    \
        for (int q = 0; q < quads; q++)                                                      \
            quad_store(out + j + 4 * q, sums[q]);                                            \
    }

/* out += multiples @ matrix[index, :length] */
KERNEL(void, accumulate,
       (Py_ssize_t count, Py_ssize_t length, const double *matrix, Py_ssize_t stride,
        const Py_ssize_t *index, const double *multiples, double *restrict out),
       (count, length, matrix, stride, index, multiples, out))
{
    /* The processor reads ahead in only so many rows at once. */
    for (Py_ssize_t start = 0; start < count; start += 16) {
        Py_ssize_t j = 0, stop = start + 16 < count ? start + 16 : count;
        ACCUMULATE_QUADS(8)
        ACCUMULATE_QUADS(2)
        ACCUMULATE_QUADS(1)
        for (; j < length; j++)
            for (Py_ssize_t i = start; i < stop; i++)
                out[j] += ROW(i)[j] * multiples[i];
    }
}

/* out = multiples @ matrix[index, :length] */
static inline void combine(Py_ssize_t count, Py_ssize_t length, const double *matrix,
                           Py_ssize_t stride, const Py_ssize_t *index, const double *multiples,
                           double *out)
{
    memset(out, 0, length * sizeof(double));
    accumulate(count, length, matrix, stride, index, multiples, out);
}

/* out = [1, s, t] @ matrix[:3, :length]. The third row is not read if t is 0. */
KERNEL(void, mix,
       (Py_ssize_t length, const double *matrix, Py_ssize_t stride, double s, double t,
        double *restrict out),
       (length, matrix, stride, s, t, out))
{
    if (t == 0)
        for (Py_ssize_t j = 0; j < length; j++)
            out[j] = matrix[j] + s * matrix[stride + j];
    else
        for (Py_ssize_t j = 0; j < length; j++)
            out[j] = matrix[j] + s * matrix[stride + j] + t * matrix[2 * stride + j];
}

/* matrix[:count, :length] += factor * outer(left, right) */
KERNEL(void, add_outer,
       (Py_ssize_t count, Py_ssize_t length, double factor, const double *left,
        const double *right, double *matrix, Py_ssize_t stride),
       (count, length, factor, left, right, matrix, stride))
{
    for (Py_ssize_t i = 0; i < count; i++) {
        double *row = matrix + i * stride, multiple = factor * left[i];
        Py_ssize_t j = 0;
        for (; j + 4 <= length; j += 4) {
            quad old = quad_load(row + j);
            quad_store(row + j, quad_add_product(old, quad_load(right + j), quad_all(multiple)));
        }
        for (; j < length; j++)
            row[j] += right[j] * multiple;
    }
}

/* out = a - b - shift */
KERNEL(void, subtract,
       (Py_ssize_t length, const double *a, const double *b, double shift,
        double *restrict out),
       (length, a, b, shift, out))
{
    for (Py_ssize_t j = 0; j < length; j++)
        out[j] = a[j] - b[j] - shift;
}

/* How many values are NaN, or not below `limit` in size. */
KERNEL(Py_ssize_t, count_beyond, (Py_ssize_t length, const double *values, double limit),
       (length, values, limit))
{
    Py_ssize_t count = 0;
    for (Py_ssize_t i = 0; i < length; i++)
        count += !(fabs(values[i]) < limit);
    return count;
}

#endif
