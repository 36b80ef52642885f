"""Takes rows down the trees of a `forest.Forest`.

`seen`, by tree and row, marks the trees that were grown on a row, and so must not vote on it.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

import numpy as np

from cdconf._utils.runtime cimport allow_interrupt

cdef enum:
    LEAF = -1


cdef inline void walk(const Node* nodes, const float** rows, int* places) noexcept nogil:
    """Move each lane's place down to its row's leaf."""
    cdef int lane, place, moving = True
    cdef const Node* node
    while moving:
        moving = False
        for lane in range(LANES):
            node = &nodes[places[lane]]
            place = node.left + (rows[lane][node.column] > node.threshold)
            moving |= place ^ places[lane]
            places[lane] = place


cdef inline bint may_vote(Block block, Py_ssize_t tree, Py_ssize_t row) noexcept nogil:
    return block.seen == NULL or not block.seen[tree * block.seen_stride + row]


@cython.final
cdef class Trees:
    """It checks the forest's arrays, since a pickle can be damaged."""

    def __init__(self, forest):
        sizes, columns = forest.tree_sizes, forest.columns.astype(np.intc)
        self.values, size = forest.threshold_or_value, len(columns)
        self.n_trees, self.n_columns = len(sizes), forest.n_columns
        if not (len(sizes) and sizes.min() > 0 and sizes.sum() == size == len(self.values)):
            raise ValueError("These arrays are not a forest.")
        ends, places = np.cumsum(sizes, dtype=np.intc), np.arange(size, dtype=np.intc)
        roots, is_split = (ends - sizes).astype(np.intc), columns > LEAF
        n_before = np.cumsum(is_split, dtype=np.intc) - is_split
        lefts = 2 * n_before + np.repeat(roots + 1 - 2 * n_before[roots], sizes)
        is_sound = (places < lefts) & (lefts + 1 < np.repeat(ends, sizes))
        if (is_split & ~is_sound).any() or not max(columns.max(), 0) < self.n_columns < 2**23:
            raise ValueError("These arrays are not a forest.")
        nodes = np.empty((size, 3), np.intc)
        thresholds = np.where(is_split, forest.threshold_or_value, np.inf).astype(np.float32)
        nodes[:, 0], nodes[:, 1] = thresholds.view(np.intc), STRIDE * np.maximum(columns, 0)
        nodes[:, 2] = np.where(is_split, lefts, places)
        self.roots, self.nodes, self.splits = roots, nodes, np.append(places[is_split], roots[0])
        self.split_starts = np.append(n_before[roots], np.intc(len(self.splits) - 1))

    def votes(self, const float[:, ::1] rows, const unsigned char[:, ::1] seen):
        """The mean of each row's leaves, and their standard deviation; both 0 without a vote."""
        cdef double[:, ::1] found = np.empty((rows.shape[0], 2))
        cdef Blocks blocks = Blocks(self, rows, seen)
        with nogil:
            while blocks.advance():
                self.vote(blocks.block, <Votes*>&found[blocks.start, 0])
        return tuple(found.base.T.copy())

    cdef void find_leaves(self, Block block, Py_ssize_t first, Leaves* leaves) noexcept nogil:
        """In a batch of trees. The lanes are those trees if rows are few, and otherwise rows."""
        cdef const Node* nodes = <const Node*>&self.nodes[0, 0]
        cdef Py_ssize_t tree, row, lane, split, n_splits, last = self.n_trees - 1
        cdef const float* rows[LANES]
        cdef int places[LANES]
        if block.n_rows < LANES:
            for row in range(block.n_rows):
                for lane in range(LANES):
                    rows[lane] = block.cells + row
                    places[lane] = self.roots[min(first + lane, last)]
                walk(nodes, rows, places)
                for lane in range(LANES):
                    leaves.of[lane][row] = places[lane]
            return
        for tree in range(first, min(first + LANES, self.n_trees)):
            row, split = 0, self.split_starts[tree]
            n_splits = self.split_starts[tree + 1] - split
            while n_splits <= most_swept() and row + TOGETHER <= block.n_rows:
                sweep_splits(
                    nodes, &self.splits[split], n_splits, self.roots[tree], block.cells + row,
                    &leaves.of[tree - first][row],
                )
                row += TOGETHER
            while row < block.n_rows:
                for lane in range(LANES):
                    rows[lane] = block.cells + min(row + lane, block.n_rows - 1)
                    places[lane] = self.roots[tree]
                walk(nodes, rows, places)
                for lane in range(LANES):
                    leaves.of[tree - first][row + lane] = places[lane]
                row += LANES

    cdef void vote(self, Block block, Votes* out) noexcept nogil:
        cdef Py_ssize_t tree, row, count
        cdef const float* values = &self.values[0]
        cdef double value
        cdef double sums[BLOCK]
        cdef double squares[BLOCK]
        cdef Leaves leaves
        for row in range(block.n_rows):
            sums[row] = squares[row] = 0
        for tree in range(self.n_trees):
            if tree % LANES == 0:
                self.find_leaves(block, tree, &leaves)
            for row in range(block.n_rows):
                if may_vote(block, tree, row):
                    value = values[leaves.of[tree % LANES][row]]
                    sums[row] += value
                    squares[row] += value * value
        for row in range(block.n_rows):
            count = max(count_votes(block, self.n_trees, row), 1)
            value = sums[row] / count
            out[row] = Votes(value, sqrt(max(squares[row] / count - value * value, 0)))


cdef inline Py_ssize_t count_votes(Block block, Py_ssize_t n_trees, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t tree, count = n_trees
    for tree in range(n_trees if block.seen else 0):
        count -= not may_vote(block, tree, row)
    return count


@cython.final
cdef class QuantileTrees:
    """Gives the values at some increasing `shares` of the pooled members of a row's leaves.

    Each tree has the same weight. Node i has the members `bins[starts[i]:starts[i + 1]]`.
    """

    def __init__(self, forest, shares):
        self.trees, self.bins = forest.forest.trees, forest.bins
        self.values = np.asarray(forest.values, float)
        self.shares, is_leaf = shares, forest.forest.columns <= LEAF
        if not (
            is_leaf.sum() == len(forest.leaf_sizes)
            and 0 < forest.leaf_sizes.min() <= forest.leaf_sizes.max() <= len(forest.bins)
            and forest.leaf_sizes.sum() == len(forest.bins) < 2**31
            and len(forest.values) == N_BINS
            and 0 <= shares.min() <= shares.max() < 1
        ):
            raise ValueError("These arrays are not a forest.")
        sizes = np.zeros(len(is_leaf) + 1, np.intc)
        sizes[1:][is_leaf] = forest.leaf_sizes
        self.starts = np.cumsum(sizes, dtype=np.intc)

    def quantiles(self, const float[:, ::1] rows, const unsigned char[:, ::1] seen):
        """By row, then share. A row without a vote gets those of the bins."""
        cdef double[:, ::1] found = np.empty((rows.shape[0], self.shares.shape[0]))
        cdef float[::1] weights = np.empty(BLOCK * N_BINS, np.float32)
        cdef Blocks blocks = Blocks(self.trees, rows, seen)
        with nogil:
            while blocks.advance():
                self.pool(blocks.block, &weights[0], &found[blocks.start, 0])
        return found.base

    cdef void pool(self, Block block, float* weights, double* out) noexcept nogil:
        """`weights` is room for `N_BINS` a row."""
        cdef Py_ssize_t batch, tree, row, leaf, first, last, member, code, k, count
        cdef Py_ssize_t n_shares = self.shares.shape[0]
        cdef const unsigned char* bins = &self.bins[0]
        cdef const int* starts = &self.starts[0]
        cdef float* own
        cdef float weight
        cdef double total, needed
        cdef Leaves leaves
        memset(weights, 0, block.n_rows * N_BINS * sizeof(float))
        for batch in range((self.trees.n_trees - 1) // LANES + 1):
            self.trees.find_leaves(block, batch * LANES, &leaves)
            for row in range(block.n_rows):
                for tree in range(batch * LANES, min((batch + 1) * LANES, self.trees.n_trees)):
                    if may_vote(block, tree, row):
                        leaf = leaves.of[tree - batch * LANES][row]
                        first, last, own = starts[leaf], starts[leaf + 1], weights + row * N_BINS
                        weight = <float>1 / (last - first)
                        for member in range(first, last):
                            own[bins[member]] += weight
        for row in range(block.n_rows):
            count, total, k = count_votes(block, self.trees.n_trees, row), 0, 0
            needed = self.shares[0] * count
            for code in range(N_BINS if count else 0):
                total += weights[row * N_BINS + code]
                while total >= needed:
                    out[row * n_shares + k] = self.values[code]
                    k += 1
                    needed = self.shares[k] * count if k < n_shares else INFINITY
            for k in range(k, n_shares):
                out[row * n_shares + k] = self.values[<Py_ssize_t>(N_BINS * self.shares[k])]


@cython.final
cdef class Blocks:
    """Some rows, one block after another."""

    cdef const float[:, ::1] rows
    cdef const unsigned char[:, ::1] seen
    cdef float[::1] cells
    cdef Block block
    cdef Py_ssize_t start, work, n_trees

    def __init__(self, Trees trees, const float[:, ::1] rows, const unsigned char[:, ::1] seen):
        if rows.shape[1] != trees.n_columns:
            raise ValueError("rows must have the forest's columns.")
        if seen is not None and (seen.shape[0], seen.shape[1]) != (trees.n_trees, rows.shape[0]):
            raise ValueError("seen must have a value for each tree and row.")
        self.rows, self.seen, self.n_trees = rows, seen, trees.n_trees
        self.cells = np.empty(STRIDE * trees.n_columns, np.float32)
        self.block = Block(&self.cells[0], 0, NULL, 0 if seen is None else rows.shape[0])

    cdef int advance(self) except -1 nogil:
        """Return whether there was another block."""
        cdef Py_ssize_t row
        allow_interrupt(&self.work, 100 * self.block.n_rows * self.n_trees)
        self.start += self.block.n_rows
        self.block.n_rows = min(<Py_ssize_t>BLOCK, self.rows.shape[0] - self.start)
        for row in range(self.block.n_rows):
            set_cells(self.block, row, &self.rows[self.start + row, 0], self.rows.shape[1])
        if self.block.n_rows and self.block.seen_stride:
            self.block.seen = &self.seen[0, self.start]
        return self.block.n_rows > 0
