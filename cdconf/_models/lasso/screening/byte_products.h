/* Products of columns that are rounded to one byte an entry. Their sums are exact. */
#ifndef CDCONF_BYTE_PRODUCTS_H
#define CDCONF_BYTE_PRODUCTS_H

#include <stdint.h>

#include "_utils/vectors.h"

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

/* out = 128 + the whole numbers nearest to `multiple * values` */
KERNEL(void, round_column,
       (Py_ssize_t length, const double *values, double multiple, uint8_t *restrict out),
       (length, values, multiple, out))
{
    for (Py_ssize_t j = 0; j < length; j++)
        out[j] = (uint8_t)(int32_t)(multiple * values[j] + 128.5);
}

/* out = the whole numbers nearest to `multiple * values`, and `left` what they leave of those.
 * Returns their sum. */
KERNEL(int32_t, round_vector,
       (Py_ssize_t length, const double *values, double multiple, int8_t *restrict out,
        double *restrict left),
       (length, values, multiple, out, left))
{
    int32_t total = 0;
    for (Py_ssize_t j = 0; j < length; j++) {
        int32_t whole = (int32_t)(multiple * values[j] + 128.5) - 128;
        out[j] = (int8_t)whole;
        left[j] = multiple * values[j] - whole;
        total += whole;
    }
    return total;
}

#if HAS_AVX2_COPY
#include <immintrin.h>

/* Compilers do not use the instruction for pairs of byte products, since it saturates. With the
 * vector within 63 it cannot. Returns how many rows it did, four at a time. */
__attribute__((noinline, target("avx2"))) static Py_ssize_t
project_bytes_avx2(Py_ssize_t count, const uint8_t *matrix, Py_ssize_t stride,
                   const Py_ssize_t *index, const int8_t *vector, int32_t offset, double *out)
{
    Py_ssize_t i = 0, ahead = 4 + 2048 / stride;
    __m256i ones = _mm256_set1_epi16(1);
    for (; i + 4 <= count; i += 4) {
        const uint8_t *rows[4], *next[4]; /* the processor cannot guess which rows come next */
        Py_ssize_t later = i + ahead + 4 <= count ? i + ahead : i;
        __m256i sums[4];
        for (int r = 0; r < 4; r++) {
            rows[r] = ROW(i + r);
            next[r] = ROW(later + r);
            sums[r] = _mm256_setzero_si256();
        }
        for (Py_ssize_t j = 0; j < stride; j += 32) {
            __m256i part = _mm256_loadu_si256((const __m256i *)(vector + j));
            for (int r = 0; r < 4; r++) {
                __m256i entries = _mm256_loadu_si256((const __m256i *)(rows[r] + j));
                __m256i pairs = _mm256_maddubs_epi16(entries, part);
                sums[r] = _mm256_add_epi32(sums[r], _mm256_madd_epi16(pairs, ones));
                __builtin_prefetch(next[r] + j);
            }
        }
        __m256i halves = _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]),
                                           _mm256_hadd_epi32(sums[2], sums[3]));
        __m128i totals = _mm_add_epi32(_mm256_castsi256_si128(halves),
                                       _mm256_extracti128_si256(halves, 1));
        totals = _mm_sub_epi32(totals, _mm_set1_epi32(offset));
        _mm256_storeu_pd(out + i, _mm256_cvtepi32_pd(totals));
    }
    return i;
}
#endif

/* out = matrix[index] @ vector - offset; a null index means the first rows. `stride` must be a
 * multiple of 32, the vector within 63, and the sums within 32 bits. */
static void project_bytes(Py_ssize_t count, const uint8_t *matrix, Py_ssize_t stride,
                          const Py_ssize_t *index, const int8_t *vector, int32_t offset,
                          double *out)
{
    Py_ssize_t i = 0;
#if HAS_AVX2_COPY
    if (uses_avx2())
        i = project_bytes_avx2(count, matrix, stride, index, vector, offset, out);
#endif
    for (; i < count; i++) {
        const uint8_t *row = ROW(i);
        int32_t sum = 0;
        for (Py_ssize_t j = 0; j < stride; j++)
            sum += (int16_t)row[j] * (int16_t)vector[j];
        out[i] = sum - offset;
    }
}

#endif
