"""Takes rows down the trees of a `forest.Forest`."""

import numpy as np

from cdconf._utils.runtime cimport allow_interrupt

cdef enum:
    LANES = 8  # rows that go down together, so that one's wait for memory hides another's
    BLOCK = 512  # rows that stay in the cache while every tree passes


def sum_leaves(
    const float[:, ::1] rows, const int[::1] roots, const int[::1] columns,
    const float[::1] numbers, const int[::1] lefts,
):
    """For each row, the sum of its leaves and of their squares. The forest must be checked."""
    cdef double[:, ::1] sums = np.zeros((2, rows.shape[0]))
    cdef Py_ssize_t block, start, stop, tree, lane, count, work = 0
    cdef int nodes[LANES]
    cdef int node, moving
    cdef double leaf
    with nogil:
        for block in range((rows.shape[0] + BLOCK - 1) // BLOCK):
            stop = min((block + 1) * BLOCK, rows.shape[0])
            for tree in range(roots.shape[0]):
                start = block * BLOCK
                while start < stop:
                    count = min(<Py_ssize_t>LANES, stop - start)
                    for lane in range(count):
                        nodes[lane] = roots[tree]
                    moving = True
                    while moving:
                        moving = False
                        for lane in range(count):
                            node = nodes[lane]
                            nodes[lane] = lefts[node] + (
                                (lefts[node] != node)
                                & (rows[start + lane, columns[node]] > numbers[node])
                            )
                            moving |= nodes[lane] ^ node
                    for lane in range(count):
                        leaf = numbers[nodes[lane]]
                        sums[0, start + lane] += leaf
                        sums[1, start + lane] += leaf * leaf
                    start += count
                allow_interrupt(&work, 50 * BLOCK)
    return np.asarray(sums)
