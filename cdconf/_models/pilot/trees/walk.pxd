cimport cython


cdef extern from "_models/pilot/trees/shallow.h" nogil:
    ctypedef struct Node:
        float threshold
        int column
        int left

    enum: TOGETHER

    int most_swept()
    void sweep_splits(
        const Node* nodes, const int* splits, Py_ssize_t n_splits, int root, const float* rows,
        int* leaves,
    )

cdef enum:
    BLOCK = 128  # rows that stay in the cache while every tree passes
    STRIDE = BLOCK + 16  # between a block's columns: an odd number of cache lines
    N_BINS = 256
    LANES = 8  # that go down together, so that one's wait for memory hides another's


cdef struct Block:
    float* cells  # by column, then row
    Py_ssize_t n_rows
    const unsigned char* seen  # by tree, then row: whether the tree must not vote; or NULL
    Py_ssize_t seen_stride


cdef struct Votes:
    double mean
    double spread


cdef struct Leaves:  # by tree of a batch, then row
    int of[LANES][BLOCK]


@cython.final
cdef class Trees:
    cdef Py_ssize_t n_trees, n_columns
    cdef const int[::1] roots, splits, split_starts
    cdef const int[:, ::1] nodes
    cdef const float[::1] values

    cdef void find_leaves(self, Block block, Py_ssize_t first, Leaves* leaves) noexcept nogil
    cdef void vote(self, Block block, Votes* out) noexcept nogil


@cython.final
cdef class QuantileTrees:
    cdef Trees trees
    cdef const int[::1] starts
    cdef const unsigned char[::1] bins
    cdef const double[::1] values, shares

    cdef void pool(self, Block block, float* weights, double* out) noexcept nogil


cdef inline void set_cells(
    Block block, Py_ssize_t row, const float* values, Py_ssize_t n_columns
) noexcept nogil:
    cdef Py_ssize_t column
    for column in range(n_columns):
        block.cells[column * STRIDE + row] = values[column]
