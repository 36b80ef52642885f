# Order statistics of the training scores.

cdef inline Py_ssize_t partition(
    double* values, Py_ssize_t start, Py_ssize_t stop, double pivot
) noexcept nogil:
    """Move the values below `pivot` to the front, without branching; return their end."""
    cdef Py_ssize_t i, end = start
    cdef double value
    for i in range(start, stop):
        value = values[i]
        values[i] = values[end]
        values[end] = value
        end += value < pivot
    return end


cdef double select(
    double* values, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t position
) noexcept nogil:
    """Reorder `values[start:stop]` as `numpy.partition` does, and return `values[position]`."""
    cdef Py_ssize_t middle, quarter
    cdef double a, b, c, pivot
    while stop - start > 1:
        quarter = (stop - start) // 4
        a, b, c = values[start + quarter], values[position], values[stop - 1 - quarter]
        pivot = max(min(a, b), min(max(a, b), c))
        middle = partition(values, start, stop, pivot)
        if middle == start:
            # The pivot is the least value. Setting its copies aside keeps ties linear.
            middle = partition(values, start, stop, nextafter(pivot, INFINITY))
            if position < middle or middle == start:
                break
        if position < middle:
            stop = middle
        else:
            start = middle
    return values[position]


@cython.final
cdef class Quantiles(Owner):
    """The k-th smallest score, for each of some increasing ranks k.

    After `update`, `top[:size]` holds the largest scores, partitioned around each quantile
    `top[position[level]]`.
    """

    cdef Py_ssize_t n, n_levels, size
    cdef Py_ssize_t* rank
    cdef Py_ssize_t* position
    cdef double* top
    cdef double cutoff  # a guess below every quantile: smaller scores are only counted

    def __init__(self, Py_ssize_t n, ranks):
        cdef Py_ssize_t level, previous = 0
        self.n = n
        self.n_levels = len(ranks)
        if self.n_levels == 0:
            raise ValueError("ranks must not be empty.")
        self.rank = self.indices(self.n_levels)
        self.position = self.indices(self.n_levels)
        self.top = self.doubles(n)
        for level in range(self.n_levels):
            if not previous < ranks[level] <= n:
                raise ValueError(f"ranks must increase, from 1 to at most {n}.")
            previous = self.rank[level] = ranks[level]

    cdef void update(self, const double* scores) noexcept nogil:
        cdef Py_ssize_t i, level, size = 0, start = 0
        cdef double* top = self.top
        cdef double cutoff = self.cutoff
        for i in range(self.n):
            top[size] = scores[i]
            size += scores[i] >= cutoff
        if self.n - size >= self.rank[0]:
            size = self.n
            copy(size, scores, top)
        self.size = size
        for level in range(self.n_levels):
            self.position[level] = self.rank[level] - 1 - (self.n - size)
            select(top, start, size, self.position[level])
            start = self.position[level] + 1
        self.cutoff = 0.85 * self.value(0)

    cdef inline double value(self, Py_ssize_t level) noexcept nogil:
        return self.top[self.position[level]]
