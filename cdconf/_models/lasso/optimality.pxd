# optimality.h says what each loop computes.

from libc.stdint cimport uint64_t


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
    Py_ssize_t find_flipped(
        Py_ssize_t length, const double* sign, const double* coef, Py_ssize_t* out
    )
    Py_ssize_t find_either_below(
        Py_ssize_t length, const double* a, const double* b, double limit, Py_ssize_t* out
    )
    Py_ssize_t find_within(
        Py_ssize_t length, const double* rooms, double limit, const double* lean,
        double lean_limit, Py_ssize_t* out,
    )
    void find_first_rooms(
        Py_ssize_t length, const double* norm, const double* x, const double* unit,
        const double* gradient, double* per_length, double* lean, double* rooms,
    )
    void estimate_rooms(
        Py_ssize_t count, const Py_ssize_t* index, double multiple, const double* step,
        const double* gradient, const double* x, double residual, const double* unit,
        const double* per_length, double error, double step_error, double* sums,
    )
    void spread_last_bits(Py_ssize_t length, uint64_t* masks)
