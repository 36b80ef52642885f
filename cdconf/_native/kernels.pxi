# Declarations of the vector loops; kernels.h says what each computes.

cdef extern from "_native/kernels.h" nogil:
    bint uses_avx2()
    double dot(Py_ssize_t length, const double* a, const double* b)
    void add_scaled(Py_ssize_t length, double factor, const double* a, double* out)
    void project(
        Py_ssize_t count, Py_ssize_t length, const double* matrix, Py_ssize_t stride,
        const Py_ssize_t* index, const double* vector, double* out,
    )
    void combine(
        Py_ssize_t count, Py_ssize_t length, const double* matrix, Py_ssize_t stride,
        const Py_ssize_t* index, const double* weights, double* out,
    )
    void add_outer(
        Py_ssize_t count, Py_ssize_t length, double factor, const double* left,
        const double* right, double* matrix, Py_ssize_t stride,
    )
    void distances(Py_ssize_t length, const double* a, const double* b, double shift, double* out)
    double violation(double coef, double pull, double threshold)
    Py_ssize_t count_violations(
        Py_ssize_t length, const double* coef, const double* gradient, const double* ridge,
        const double* row, double residual, const double* weight, double penalty,
        const double* tolerance, double looseness, double* out,
    )
    Py_ssize_t find_suspects(
        Py_ssize_t length, const double* gradient, const double* row, double residual,
        const double* norm, double travelled, const double* computed_at, const double* weight,
        double penalty, double* room, Py_ssize_t* suspects,
    )
