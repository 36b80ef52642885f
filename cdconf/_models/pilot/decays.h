/* The kernel's terms that fall with distance, in loops that compilers vectorize. */
#ifndef CDCONF_DECAYS_H
#define CDCONF_DECAYS_H

#include <Python.h>
#include <math.h>
#include <string.h>

#include "_utils/simd.h"

/* exp(-x) for x >= 0, within 3e-16 of itself. It stops at exp(-100), short of slow denormals.
 *
 * With k the whole number nearest to -x / ln 2, it is 2 ** k times Taylor's series at the rest.
 * Adding 1.5 * 2 ** 52 rounds k, and leaves it in the lowest bits. */
static inline double decay(double x)
{
    const double rounder = 6755399441055744.0;
    x = x < 100 ? x : 100;
    double shifted = rounder - x * 1.4426950408889634, k = shifted - rounder, power;
    double r = (-x - k * 0.6931471803691238) - k * 1.9082149292705877e-10;
    double r2 = r * r, r4 = r2 * r2;
    double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    double high = (1.0 / 3628800 + r * (1.0 / 39916800)) +
                  r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof power);
    return power * (1 + (r + r2 * (low + r4 * (middle + r4 * high))));
}

/* out = linear + smooth exp(-d) (1 + d) + rough exp(-r), where d ** 2 = coarse + coarse_length and
 * r ** 2 = fine + fine_length. Rounding can take those below `blur`, their least value. */
KERNEL(void, add_decays,
       (Py_ssize_t length, const double *coarse, const double *fine, const double *linear,
        double coarse_length, double fine_length, double smooth, double rough, double blur,
        double *restrict out),
       (length, coarse, fine, linear, coarse_length, fine_length, smooth, rough, blur, out))
{
    for (Py_ssize_t j = 0; j < length; j++) {
        double square = coarse[j] + coarse_length, d = sqrt(square > blur ? square : blur);
        out[j] = linear[j] + smooth * decay(d) * (1 + d);
    }
    for (Py_ssize_t j = 0; j < length; j++) {
        double square = fine[j] + fine_length;
        out[j] += rough * decay(sqrt(square > blur ? square : blur));
    }
}

/* The same in float32, for learning: exp(-x) for x from 0 to 80, within 3e-7 of itself. */
static inline float rough_decay(float x)
{
    const float rounder = 12582912.0f;
    float shifted = rounder - x * 1.44269504f, k = shifted - rounder, power;
    float r = (-x - k * 0.693359375f) + k * 2.12194440e-4f;
    float high = 1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720));
    uint32_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 127) << 23;
    memcpy(&power, &bits, sizeof power);
    return power * (1 + r * (1 + r * (0.5f + r * (1.0f / 6 + r * high))));
}

/* Distances stop at 40, since a smaller decay would soon be a slow denormal number. */
static inline float distance_of(float square, float blur)
{
    return sqrtf(square < blur ? blur : square > 1600 ? 1600 : square);
}

/* out += smooth exp(-d) (1 + d) + rough exp(-r) + 1, and the squares of d and r become d and r. */
KERNEL(void, add_rough_decays,
       (Py_ssize_t length, float *restrict coarse, float *restrict fine, float smooth,
        float rough, float blur, float *restrict out),
       (length, coarse, fine, smooth, rough, blur, out))
{
    for (Py_ssize_t j = 0; j < length; j++) {
        float d = coarse[j] = distance_of(coarse[j], blur);
        float r = fine[j] = distance_of(fine[j], blur);
        out[j] += smooth * rough_decay(d) * (1 + d) + rough * rough_decay(r) + 1;
    }
}

/* One row of the chain rule. `pulls` lose `dual` * `duals`. The distances become the pulls times
 * -2 times each term's slope in its squared distance, and the sums gain the pulls times each
 * term. */
KERNEL(void, pull_on_decays,
       (Py_ssize_t length, float *restrict pulls, float dual, const float *duals,
        float *restrict coarse, float *restrict fine, float smooth, float rough,
        float *restrict smooth_sums, float *restrict rough_sums),
       (length, pulls, dual, duals, coarse, fine, smooth, rough, smooth_sums, rough_sums))
{
    for (Py_ssize_t j = 0; j < length; j++) {
        float pull = pulls[j] -= dual * duals[j], d = coarse[j], r = fine[j];
        float on_smooth = pull * smooth * rough_decay(d), on_rough = pull * rough * rough_decay(r);
        smooth_sums[j] += on_smooth * (1 + d);
        rough_sums[j] += on_rough;
        coarse[j] = on_smooth;
        fine[j] = on_rough / r;
    }
}

/* out += effect * (labels == label) */
KERNEL(void, add_effect,
       (Py_ssize_t length, const double *labels, double label, double effect, double *restrict out),
       (length, labels, label, effect, out))
{
    for (Py_ssize_t j = 0; j < length; j++)
        out[j] += labels[j] == label ? effect : 0;
}

#endif
