# optimality.h says what each loop computes.

cdef extern from "_models/lasso/optimality.h" nogil:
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
