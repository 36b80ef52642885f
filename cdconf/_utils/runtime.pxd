from libc.string cimport memcpy, memset

cdef enum:
    MOST_BUFFERS = 24
    WORK_BETWEEN_SIGNAL_CHECKS = 30_000_000  # multiplications; some tens of milliseconds


cdef class Owner:
    cdef void* buffers[MOST_BUFFERS]
    cdef int n_buffers

    cdef void* allocate(self, Py_ssize_t count) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef double* zeros(self, Py_ssize_t count) except NULL nogil
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil
    cdef void release(self, const void* buffer) noexcept nogil
    cdef double* enlarged(
        self, const double* matrix, Py_ssize_t size, Py_ssize_t stride, Py_ssize_t new_stride
    ) except NULL nogil


cdef int check_interrupt() except -1 with gil


cdef inline int allow_interrupt(Py_ssize_t* work_done, Py_ssize_t work) except -1 nogil:
    """Count `work`, and now and then let Python raise KeyboardInterrupt."""
    work_done[0] += work
    if work_done[0] > WORK_BETWEEN_SIGNAL_CHECKS:
        work_done[0] = 0
        check_interrupt()
    return 0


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
