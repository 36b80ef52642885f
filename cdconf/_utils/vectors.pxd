# Declarations of the vector loops; vectors.h says what each computes.

cdef extern from "_utils/vectors.h" nogil:
    bint uses_avx2()
    double dot(Py_ssize_t length, const double* a, const double* b)
    double squares_between(
        Py_ssize_t length, const double* a, const double* b, const double* direction, double* along
    )
    void set_scaled(Py_ssize_t length, double factor, const double* a, double* out)
    void add_scaled(Py_ssize_t length, double factor, const double* a, double* out)
    void project(
        Py_ssize_t count, Py_ssize_t length, const double* matrix, Py_ssize_t stride,
        const Py_ssize_t* index, const double* vector, double* out,
    )
    void project_three(
        Py_ssize_t count, Py_ssize_t length, const double* matrix, Py_ssize_t stride,
        const Py_ssize_t* index, const Py_ssize_t* others, double* out, Py_ssize_t out_stride,
    )
    void accumulate(
        Py_ssize_t count, Py_ssize_t length, const double* matrix, Py_ssize_t stride,
        const Py_ssize_t* index, const double* multiples, double* out,
    )
    void mix(
        Py_ssize_t length, const double* matrix, Py_ssize_t stride, double s, double t, double* out
    )
    void combine(
        Py_ssize_t count, Py_ssize_t length, const double* matrix, Py_ssize_t stride,
        const Py_ssize_t* index, const double* multiples, double* out,
    )
    void add_outer(
        Py_ssize_t count, Py_ssize_t length, double factor, const double* left,
        const double* right, double* matrix, Py_ssize_t stride,
    )
    void subtract(Py_ssize_t length, const double* a, const double* b, double shift, double* out)
    Py_ssize_t count_beyond(Py_ssize_t length, const double* values, double limit)
