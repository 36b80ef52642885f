# What code without the GIL needs from its surroundings: memory, and Ctrl-C.

cdef enum:
    MOST_BUFFERS = 24
    ITEM_BYTES = 8
    CACHE_LINE = 64
    WORK_BETWEEN_SIGNAL_CHECKS = 30_000_000  # multiplications; some tens of milliseconds

# Signals reach the main thread alone. Others stop once the list in this variable has an item.
stop_requests = ContextVar("stop_requests", default=())


cdef class Owner:
    """Base of every class with buffers, which it frees when the object goes."""

    cdef void* buffers[MOST_BUFFERS]
    cdef int n_buffers

    def __dealloc__(self):
        cdef int i
        for i in range(self.n_buffers):
            free(self.buffers[i])

    cdef void* allocate(self, Py_ssize_t count) except NULL nogil:
        """Return room for `count` doubles or indices, unset.

        Most buffers could hold every feature and use a few, and untouched pages cost nothing.
        """
        cdef void* buffer = NULL
        cdef size_t size = <size_t>max(count, 1) * ITEM_BYTES
        if self.n_buffers == MOST_BUFFERS:
            with gil:
                raise SystemError("MOST_BUFFERS is too small.")
        if count > PY_SSIZE_T_MAX // ITEM_BYTES or posix_memalign(&buffer, CACHE_LINE, size):
            with gil:
                raise MemoryError(f"cdconf could not allocate an array of {count:,} numbers.")
        self.buffers[self.n_buffers] = buffer
        self.n_buffers += 1
        return buffer

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*>self.allocate(count)

    cdef double* zeros(self, Py_ssize_t count) except NULL nogil:
        return <double*>memset(self.allocate(count), 0, count * ITEM_BYTES)

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil:
        return <Py_ssize_t*>self.allocate(count)

    cdef void release(self, const void* buffer) noexcept nogil:
        """Free `buffer` now, if it is this object's."""
        cdef int i
        for i in range(self.n_buffers):
            if self.buffers[i] == buffer:
                free(self.buffers[i])
                self.n_buffers -= 1
                self.buffers[i] = self.buffers[self.n_buffers]
                return

    cdef double* enlarged(
        self, const double* matrix, Py_ssize_t size, Py_ssize_t stride, Py_ssize_t new_stride
    ) except NULL nogil:
        """Move the leading `size` by `size` block of a square matrix into a larger one."""
        cdef double* larger = self.doubles(new_stride * new_stride)
        copy_square(size, matrix, stride, larger, new_stride)
        self.release(matrix)
        return larger


cdef inline void copy(Py_ssize_t count, const double* source, double* target) noexcept nogil:
    memcpy(target, source, count * sizeof(double))


cdef inline void clear(Py_ssize_t count, double* target) noexcept nogil:
    memset(target, 0, count * sizeof(double))


cdef inline void copy_square(
    Py_ssize_t size, const double* source, Py_ssize_t stride, double* target,
    Py_ssize_t target_stride,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        copy(size, source + i * stride, target + i * target_stride)


cdef inline Py_ssize_t roomy_stride(Py_ssize_t size) noexcept nogil:
    """At least `size`, in an odd number of cache lines, so that rows share no cache set."""
    return 8 * ((size + 7) // 8 | 1)


cdef inline int allow_interrupt(Py_ssize_t* work_done, Py_ssize_t work) except -1 nogil:
    """Count `work`, and now and then let Python raise KeyboardInterrupt."""
    work_done[0] += work
    if work_done[0] > WORK_BETWEEN_SIGNAL_CHECKS:
        work_done[0] = 0
        with gil:
            PyErr_CheckSignals()
            if stop_requests.get():
                raise KeyboardInterrupt
    return 0
