/* Takes many rows down a small tree at once. */
#ifndef CDCONF_SHALLOW_H
#define CDCONF_SHALLOW_H

#include <Python.h>

#include "_utils/simd.h"

#define TOGETHER 64 /* rows */
/* The splits of a tree, beyond which a walk is quicker. Without AVX2 it always is. */
#define most_swept() (uses_avx2() ? 100 : -1)

typedef struct { /* a leaf is its own left node, and nothing is above its threshold */
    float threshold;
    int column; /* where it starts in a block */
    int left;
} Node;

/* Every row meets every split, parents first, and moves if it is there. That wastes comparisons,
 * but they go eight at a time and wait for no memory. */
KERNEL(void, sweep_splits,
       (const Node *nodes, const int *splits, Py_ssize_t n_splits, int root, const float *rows,
        int *restrict leaves),
       (nodes, splits, n_splits, root, rows, leaves))
{
#if HAS_AVX2_COPY
    typedef int ints __attribute__((vector_size(32), aligned(4), may_alias));
    typedef float floats __attribute__((vector_size(32), aligned(4), may_alias));
    ints places[TOGETHER / 8];
    for (int i = 0; i < TOGETHER / 8; i++)
        places[i] = (ints){0} + root;
    for (Py_ssize_t k = 0; k < n_splits; k++) {
        const int split = splits[k], jump = nodes[split].left - split;
        const floats *column = (const floats *)(rows + nodes[split].column);
        for (int i = 0; i < TOGETHER / 8; i++) /* a comparison gives -1 or 0 */
            places[i] += (places[i] == split) & (jump - (column[i] > nodes[split].threshold));
    }
    for (int i = 0; i < TOGETHER / 8; i++)
        ((ints *)leaves)[i] = places[i];
#endif
}

#endif
