/* What a fast loop needs from the compiler: a copy for AVX2, and four doubles at a time.
 *
 * To add a loop, write it with KERNEL and declare it in a .pxd file. A plain `for` is enough
 * where compilers vectorize it; they may not reorder a sum, so sums need quads. Use no operator
 * on a quad, and no other extension outside HAS_AVX2_COPY: MSVC has none. CDCONF_PORTABLE builds
 * what MSVC would.
 */
#ifndef CDCONF_SIMD_H
#define CDCONF_SIMD_H

#include <stdint.h>

#if (defined(__GNUC__) || defined(__clang__)) && !defined(CDCONF_PORTABLE)
#define VECTOR_EXTENSIONS 1
#else
#define VECTOR_EXTENSIONS 0
#endif

/* KERNEL(type, name, (parameters), (their names, in order)) { body }
 *
 * Each call tests a flag to pick its copy, since macOS and musl have no ifunc. Windows has one
 * copy: there GCC misaligns AVX values on the stack, and clang-cl does not link the flag. */
#if VECTOR_EXTENSIONS && defined(__x86_64__) && !defined(_WIN32)
#define HAS_AVX2_COPY 1
#define uses_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define uses_avx512() __builtin_cpu_supports("avx512f")
#define KERNEL(type, name, parameters, arguments)                                     \
    __attribute__((always_inline)) static inline type name##_body parameters;         \
    __attribute__((noinline, target("avx2,fma"))) static type name##_avx2 parameters  \
    {                                                                                 \
        return name##_body arguments;                                                 \
    }                                                                                 \
    __attribute__((noinline)) static type name##_sse2 parameters                      \
    {                                                                                 \
        return name##_body arguments;                                                 \
    }                                                                                 \
    __attribute__((always_inline, unused)) static inline type name parameters         \
    {                                                                                 \
        if (__builtin_expect(uses_avx2(), 1))                                         \
            return name##_avx2 arguments;                                             \
        return name##_sse2 arguments;                                                 \
    }                                                                                 \
    static inline type name##_body parameters
#else
#define HAS_AVX2_COPY 0
#define uses_avx2() 0
#define KERNEL(type, name, parameters, arguments) static inline type name parameters
#endif

#if VECTOR_EXTENSIONS
/* Macros, as a function would pass a quad differently with and without AVX. */
typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define quad_of(a, b, c, d) ((quad){a, b, c, d})
#define quad_lane(q, i) ((q)[i])
#define quad_load(source) (*(const quad *)(source))
#define quad_store(target, q) (*(quad *)(target) = (q))
#define quad_add(a, b) ((a) + (b))
#define quad_subtract(a, b) ((a) - (b))
#define quad_multiply(a, b) ((a) * (b))
#else
typedef struct {
    double lane[4];
} quad;
#define quad_of(a, b, c, d) ((quad){{a, b, c, d}})
#define quad_lane(q, i) ((q).lane[i])

static inline quad quad_load(const double *source)
{
    return quad_of(source[0], source[1], source[2], source[3]);
}

static inline void quad_store(double *target, quad q)
{
    for (int i = 0; i < 4; i++)
        target[i] = q.lane[i];
}

#define LANE_BY_LANE(name, op)                                                        \
    static inline quad name(quad a, quad b)                                           \
    {                                                                                 \
        return quad_of(a.lane[0] op b.lane[0], a.lane[1] op b.lane[1],                \
                       a.lane[2] op b.lane[2], a.lane[3] op b.lane[3]);               \
    }
LANE_BY_LANE(quad_add, +)
LANE_BY_LANE(quad_subtract, -)
LANE_BY_LANE(quad_multiply, *)
#endif

#define quad_all(x) quad_of(x, x, x, x)
#define quad_add_product(sum, a, b) quad_add(sum, quad_multiply(a, b))
#define quad_total(q) ((quad_lane(q, 0) + quad_lane(q, 2)) + (quad_lane(q, 1) + quad_lane(q, 3)))
/* Lanes i and j of two quads, as one. */
#define quad_zip(a, b, i, j)                                                          \
    quad_of(quad_lane(a, i), quad_lane(b, i), quad_lane(a, j), quad_lane(b, j))
#define quad_join(a, b, i, j)                                                         \
    quad_of(quad_lane(a, i), quad_lane(a, j), quad_lane(b, i), quad_lane(b, j))

/* The place of the lowest bit that is set; one must be. */
static inline int lowest_bit(uint64_t bits)
{
#if VECTOR_EXTENSIONS
    return __builtin_ctzll(bits);
#else
    int place = 0;
    for (int width = 32; width; width /= 2)
        if (!(bits << (64 - width))) {
            place += width;
            bits >>= width;
        }
    return place;
#endif
}

#endif
