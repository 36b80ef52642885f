# optimality.h says what each loop computes.

cdef extern from "_models/lasso/optimality.h" nogil:
    void centre_row(
        Py_ssize_t length, const double* row, const double* pivot, const double* remainder,
        double* out,
    )
    void find_units(
        Py_ssize_t length, const double* deviation, const double* pivot, const double* remainder,
        const double* squares, double n, double n_rows, double* out,
    )
    Py_ssize_t find_negatives(Py_ssize_t length, const double* values, Py_ssize_t* out)
    void find_room(
        Py_ssize_t length, const double* coef, const double* gradient, const double* x,
        double residual, const double* unit, double penalty, double* out,
    )
    void find_least_room(
        Py_ssize_t length, const double* gradient, const double* x, double residual,
        double play, const double* norm, double travelled, const double* computed_at,
        const double* unit, double penalty, double* out,
    )
