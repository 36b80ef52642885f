cdef enum:
    FEW_ROWS = 3  # up to these, a product calls no library, and so starts no thread


cdef struct Matrix:  # row after row
    double* data
    Py_ssize_t n_rows
    Py_ssize_t n_columns
    Py_ssize_t stride


cdef inline Matrix matrix_of(const double[:, ::1] array) noexcept nogil:
    cdef double* data = <double*>&array[0, 0] if array.shape[0] and array.shape[1] else NULL
    return Matrix(data, array.shape[0], array.shape[1], array.shape[1])


cdef void multiply(Matrix left, Matrix right, Matrix out, bint adds) noexcept nogil
cdef void multiply_by_transpose(Matrix rows, Matrix triangle) noexcept nogil
