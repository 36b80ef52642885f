"""What code without the GIL needs from its surroundings: memory, and Ctrl-C."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.string cimport memset

from contextvars import ContextVar

from cdconf._utils cimport vectors


cdef extern from "_utils/aligned.h" nogil:
    void* allocate_aligned(size_t size, size_t alignment)
    void free_aligned(void* buffer)

cdef enum:
    ITEM_BYTES = 8
    CACHE_LINE = 64

USES_AVX2 = vectors.uses_avx2()

# Signals reach the main thread alone. Others stop once the list in this variable has an item.
stop_requests = ContextVar("stop_requests", default=())


cdef class Owner:
    """Base of every class with buffers, which it frees when the object goes."""

    def __dealloc__(self):
        cdef int i
        for i in range(self.n_buffers):
            free_aligned(self.buffers[i])

    cdef void* allocate(self, Py_ssize_t count) except NULL nogil:
        """Return room for `count` doubles or indices, unset.

        Most buffers could hold every feature and use a few, and untouched pages cost nothing.
        """
        cdef void* buffer = NULL
        cdef size_t size = <size_t>max(count, 1) * ITEM_BYTES
        if self.n_buffers == MOST_BUFFERS:
            with gil:
                raise SystemError("MOST_BUFFERS is too small.")
        if count <= PY_SSIZE_T_MAX // ITEM_BYTES:
            buffer = allocate_aligned(size, CACHE_LINE)
        if buffer == NULL:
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
                free_aligned(self.buffers[i])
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


cdef int check_interrupt() except -1 with gil:
    PyErr_CheckSignals()
    if stop_requests.get():
        raise KeyboardInterrupt
    return 0
