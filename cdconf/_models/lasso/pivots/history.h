/* The sum over earlier pivots, which takes most of the time on a long path. */
#ifndef CDCONF_HISTORY_H
#define CDCONF_HISTORY_H

#include "_utils/vectors.h"

#if HAS_AVX2_COPY
typedef double octet __attribute__((vector_size(64), aligned(8), may_alias));

#define ACCUMULATE_OCTETS(octets)                                                            \
    for (; j + 8 * octets <= length; j += 8 * octets) {                                      \
        octet sums[octets];                                                                  \
        for (int q = 0; q < octets; q++)                                                     \
            sums[q] = *(const octet *)(out + j + 8 * q);                                     \
        for (Py_ssize_t i = start; i < stop; i++)                                            \
            for (int q = 0; q < octets; q++)                                                 \
                sums[q] += *(const octet *)(matrix + i * stride + j + 8 * q) * multiples[i]; \
        for (int q = 0; q < octets; q++)                                                     \
            *(octet *)(out + j + 8 * q) = sums[q];                                           \
    }

/* `length` must be a multiple of 8. */
__attribute__((noinline, target("avx512f"))) static void
accumulate_avx512(Py_ssize_t count, Py_ssize_t length, const double *matrix, Py_ssize_t stride,
                  const double *multiples, double *restrict out)
{
    for (Py_ssize_t start = 0; start < count; start += 16) {
        Py_ssize_t j = 0, stop = start + 16 < count ? start + 16 : count;
        ACCUMULATE_OCTETS(8)
        ACCUMULATE_OCTETS(4)
        ACCUMULATE_OCTETS(1)
    }
}
#endif

/* `accumulate`, with the same result. AVX-512 reads the caches half again as fast, but can slow
 * the clock for what follows, so sums of fewer than `least` products do without it. */
static inline void add_history(Py_ssize_t count, Py_ssize_t length, const double *matrix,
                               Py_ssize_t stride, const double *multiples, double *out,
                               Py_ssize_t least)
{
    Py_ssize_t done = 0;
#if HAS_AVX2_COPY
    if (count * length >= least && uses_avx512()) {
        done = length / 8 * 8;
        accumulate_avx512(count, done, matrix, stride, multiples, out);
    }
#endif
    if (done < length)
        accumulate(count, length - done, matrix + done, stride, NULL, multiples, out + done);
}

#endif
