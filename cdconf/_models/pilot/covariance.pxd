cimport cython

from cdconf._utils.blas cimport Matrix


cdef struct Rows:  # some of those that a `features.Encoded` has
    const float* dense
    const double* labels
    const Py_ssize_t* chosen
    Py_ssize_t count


@cython.final
cdef class Covariances:
    cdef Py_ssize_t size, width, n_ranked, n_labels
    cdef const double[:, ::1] products, wave_products, labels

    # As in `kernel.Kernel`
    cdef const double[:, ::1] weights
    cdef const double[::1] centres, slopes, effects
    cdef const Py_ssize_t[::1] half_periods
    cdef double smooth, rough, blur

    cdef Py_ssize_t room_for(self, Py_ssize_t n_rows) noexcept nogil
    cdef void fill(self, Rows rows, double* room, Matrix out, double* variances) noexcept nogil
    cdef void fill_batch(
        self, Rows rows, double* room, Matrix out, double* variances
    ) noexcept nogil
    cdef void find_waves(self, const float* dense, double* waves) noexcept nogil
    cdef double squared_length(self, const float* dense, const double* weights) noexcept nogil
