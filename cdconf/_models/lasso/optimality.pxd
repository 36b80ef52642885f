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
    Py_ssize_t find_pulled(
        Py_ssize_t length, const double* coef, const double* gradient, const double* x,
        double residual, const double* unit, double penalty, Py_ssize_t* out,
    )
    Py_ssize_t find_pulled_in_terms(
        Py_ssize_t length, const double* terms, Py_ssize_t stride, double s, double t,
        const double* x, double residual, const double* bar, double penalty, Py_ssize_t* out,
    )
    double least_room(
        double gradient, double x, double residual, double play, double norm, double age,
        double threshold,
    )
    Py_ssize_t find_suspects(
        Py_ssize_t length, const double* gradient, const double* x, double residual, double play,
        const double* norm, double travelled, const double* computed_at, const double* unit,
        double penalty, Py_ssize_t* out,
    )
