"""Matrix products for compiled code, by SciPy's BLAS. Callers answer for the shapes."""

from libc.stdint cimport int32_t, int64_t

import sys

from scipy.linalg import cython_blas

from cdconf._utils.lapack import address_of

from cdconf._utils.runtime cimport clear, copy
from cdconf._utils.vectors cimport accumulate, project

ctypedef void (*Gemm)(
    const char*, const char*, Integer*, Integer*, Integer*, void*, void*, Integer*, void*, Integer*,
    void*, void*, Integer*,
) noexcept nogil
ctypedef void (*Trmm)(
    const char*, const char*, const char*, const char*, Integer*, Integer*, void*, void*, Integer*,
    void*, Integer*,
) noexcept nogil


cdef union Integer:  # as in `lapack`, 64 bits serve for 32 where the low bytes come first
    int64_t wide
    int32_t narrow


cdef enum:
    BAND = 16  # rows of a triangle that are taken as a rectangle

MOST_ROWS_WITHOUT_BLAS = FEW_ROWS

cdef bint IS_WIDE = sys.byteorder == "little"
cdef Gemm dgemm = <Gemm><size_t>address_of(cython_blas, "dgemm")
cdef Trmm dtrmm = <Trmm><size_t>address_of(cython_blas, "dtrmm")


cdef inline Integer integer(Py_ssize_t value) noexcept nogil:
    cdef Integer found
    found.wide = value
    if not IS_WIDE:
        found.narrow = <int32_t>value
    return found


cdef void multiply(Matrix left, Matrix right, Matrix out, bint adds) noexcept nogil:
    """out = left @ right, or with `adds` out += left @ right"""
    cdef Py_ssize_t row
    cdef Integer m = integer(out.n_rows), n = integer(out.n_columns), k = integer(left.n_columns)
    cdef Integer lefts = integer(left.stride), rights = integer(right.stride)
    cdef Integer outs = integer(out.stride)
    cdef double one = 1, kept = adds
    if out.n_rows > FEW_ROWS and left.n_columns:
        dgemm(
            "N", "N", &n, &m, &k, &one, right.data, &rights, left.data, &lefts, &kept, out.data,
            &outs,
        )
        return
    for row in range(out.n_rows):
        if not adds:
            clear(out.n_columns, out.data + row * out.stride)
        accumulate(
            left.n_columns, out.n_columns, right.data, right.stride, NULL,
            left.data + row * left.stride, out.data + row * out.stride,
        )


cdef void multiply_by_transpose(Matrix rows, Matrix triangle) noexcept nogil:
    """rows = rows @ triangle.T, for a lower triangle with zeros above it"""
    cdef Py_ssize_t row, start, stop
    cdef Integer m = integer(rows.n_rows), n = integer(triangle.n_rows)
    cdef Integer triangles = integer(triangle.stride), strides = integer(rows.stride)
    cdef double one = 1
    cdef double band[BAND]
    if rows.n_rows > FEW_ROWS:
        dtrmm("L", "U", "T", "N", &n, &m, &one, triangle.data, &triangles, rows.data, &strides)
        return
    for row in range(rows.n_rows):
        stop = triangle.n_rows  # going up, a band needs no entry that has been replaced
        while stop > 0:
            start = max(stop - BAND, 0)
            clear(BAND, band)
            project(
                stop - start, stop, triangle.data + start * triangle.stride, triangle.stride, NULL,
                rows.data + row * rows.stride, band,
            )
            copy(stop - start, band, rows.data + row * rows.stride + start)
            stop = start
