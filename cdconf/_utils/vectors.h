/* The loops that take the time, in vector form (GCC and Clang).
 *
 * On x86-64 glibc each is compiled twice, and the loader picks the AVX2 copy
 * where the processor has it. CDCONF_PORTABLE builds the plain copy alone.
 * No result depends on a pointer's alignment or on a matrix's stride.
 */
#ifndef CDCONF_VECTORS_H
#define CDCONF_VECTORS_H

#include <Python.h>
#include <math.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) \
    && __GNUC__ >= 12 && !defined(CDCONF_PORTABLE)
#define KERNEL __attribute__((target_clones("arch=x86-64-v3", "default"), unused)) static
#define uses_avx2() (__builtin_cpu_supports("x86-64-v3") != 0)
#else
#define KERNEL static inline
#define uses_avx2() 0
#endif

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define QUAD(pointer) (*(quad *)(pointer))
#define TOTAL(q) (((q)[0] + (q)[2]) + ((q)[1] + (q)[3]))
#define ROW(i) (matrix + (index ? index[i] : (i)) * stride)

/* a @ b */
KERNEL double dot(Py_ssize_t length, const double *a, const double *b)
{
    quad s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0};
    Py_ssize_t j = 0;
    for (; j + 16 <= length; j += 16) {
        s0 += QUAD(a + j) * QUAD(b + j);
        s1 += QUAD(a + j + 4) * QUAD(b + j + 4);
        s2 += QUAD(a + j + 8) * QUAD(b + j + 8);
        s3 += QUAD(a + j + 12) * QUAD(b + j + 12);
    }
    for (; j + 4 <= length; j += 4)
        s0 += QUAD(a + j) * QUAD(b + j);
    s0 = (s0 + s1) + (s2 + s3);
    double sum = TOTAL(s0);
    for (; j < length; j++)
        sum += a[j] * b[j];
    return sum;
}

/* out += factor * a */
KERNEL void add_scaled(Py_ssize_t length, double factor, const double *restrict a,
                       double *restrict out)
{
    for (Py_ssize_t j = 0; j < length; j++)
        out[j] += factor * a[j];
}

/* out += matrix[index, :length] @ vector; a null index means the first rows. */
KERNEL void project(Py_ssize_t count, Py_ssize_t length, const double *matrix,
                    Py_ssize_t stride, const Py_ssize_t *index, const double *vector,
                    double *restrict out)
{
    Py_ssize_t i = 0;
    for (; i + 4 <= count; i += 4) {
        const double *a = ROW(i), *b = ROW(i + 1), *c = ROW(i + 2), *d = ROW(i + 3);
        quad sa = {0}, sb = {0}, sc = {0}, sd = {0};
        Py_ssize_t j = 0;
        for (; j + 4 <= length; j += 4) {
            quad v = QUAD(vector + j);
            sa += QUAD(a + j) * v;
            sb += QUAD(b + j) * v;
            sc += QUAD(c + j) * v;
            sd += QUAD(d + j) * v;
        }
        quad ab = (quad){sa[0], sb[0], sa[2], sb[2]} + (quad){sa[1], sb[1], sa[3], sb[3]};
        quad cd = (quad){sc[0], sd[0], sc[2], sd[2]} + (quad){sc[1], sd[1], sc[3], sd[3]};
        quad sums = (quad){ab[0], ab[1], cd[0], cd[1]} + (quad){ab[2], ab[3], cd[2], cd[3]};
        for (; j < length; j++)
            sums += (quad){a[j], b[j], c[j], d[j]} * vector[j];
        QUAD(out + i) += sums;
    }
    for (; i < count; i++)
        out[i] += dot(length, ROW(i), vector);
}

/* Adds `group` rows at a time to `out`, for as long as there are that many. */
#define COMBINE_ROWS(group)                                     \
    for (; i + group <= count; i += group) {                    \
        const double *rows[group];                              \
        double weight[group];                                   \
        Py_ssize_t j = 0;                                       \
        for (int r = 0; r < group; r++) {                       \
            rows[r] = ROW(i + r);                               \
            weight[r] = weights[i + r];                         \
        }                                                       \
        for (; j + 4 <= length; j += 4) {                       \
            quad sum = QUAD(out + j);                           \
            for (int r = 0; r < group; r++)                     \
                sum += QUAD(rows[r] + j) * weight[r];           \
            QUAD(out + j) = sum;                                \
        }                                                       \
        for (; j < length; j++)                                 \
            for (int r = 0; r < group; r++)                     \
                out[j] += rows[r][j] * weight[r];               \
    }

/* out = weights @ matrix[index, :length] */
KERNEL void combine(Py_ssize_t count, Py_ssize_t length, const double *matrix,
                    Py_ssize_t stride, const Py_ssize_t *index, const double *weights,
                    double *restrict out)
{
    Py_ssize_t i = 0;
    memset(out, 0, length * sizeof(double));
    COMBINE_ROWS(8)
    COMBINE_ROWS(4)
    COMBINE_ROWS(2)
    COMBINE_ROWS(1)
}

/* matrix[:count, :length] += factor * outer(left, right) */
KERNEL void add_outer(Py_ssize_t count, Py_ssize_t length, double factor,
                      const double *left, const double *right, double *matrix,
                      Py_ssize_t stride)
{
    for (Py_ssize_t i = 0; i < count; i++) {
        double *row = matrix + i * stride, weight = factor * left[i];
        Py_ssize_t j = 0;
        for (; j + 4 <= length; j += 4)
            QUAD(row + j) += QUAD(right + j) * weight;
        for (; j < length; j++)
            row[j] += right[j] * weight;
    }
}

/* out = a - b - shift */
KERNEL void subtract(Py_ssize_t length, const double *a, const double *b, double shift,
                     double *restrict out)
{
    for (Py_ssize_t j = 0; j < length; j++)
        out[j] = a[j] - b[j] - shift;
}

#endif
