"""The passes over a block's matrices that `likelihood` makes, in float32 and without the GIL."""

import numpy as np


cdef extern from "_models/pilot/decays.h" nogil:
    void add_rough_decays(
        Py_ssize_t length, float* near, float* fine, float smooth, float rough, float blur,
        float* out,
    )
    void pull_on_decays(
        Py_ssize_t length, float* pulls, float dual, const float* duals, float* near, float* fine,
        float smooth, float rough, float* smooth_sums, float* rough_sums,
    )


def add_decays(float[:, ::1] matrix, float[:, ::1] near, float[:, ::1] fine, kernel):
    """Add the kernel's decays and its constant. The squared distances become distances."""
    cdef Py_ssize_t n = check_squares(matrix, near, fine)
    cdef float smooth, rough, blur = kernel.blur
    smooth, rough = kernel.amplitudes
    with nogil:
        add_rough_decays(n * n, &near[0, 0], &fine[0, 0], smooth, rough, blur, &matrix[0, 0])


def find_pulls(
    float[:, ::1] matrix, float[:, ::1] near, float[:, ::1] fine, const float[::1] t, kernel
):
    """Take the lower triangle of the kernel's inverse to twice the loss's gradient in the kernel.

    The distances become -4 times its gradient in their squares, but for 0 on the diagonal. Return
    the inverse times `t`, and twice the gradient in the two amplitudes' logarithms.
    """
    cdef Py_ssize_t i, j, n = check_squares(matrix, near, fine)
    cdef float[:, ::1] sums = np.zeros((2, n), np.float32)
    cdef float[::1] duals = np.zeros(n, np.float32)
    cdef float smooth, rough
    smooth, rough = kernel.amplitudes
    if t.shape[0] != n:
        raise ValueError("t must have a value for each row.")
    with nogil:
        for i in range(n):
            for j in range(i + 1, n):
                matrix[i, j] = matrix[j, i]
            for j in range(n):
                duals[j] += t[i] * matrix[i, j]
        for i in range(n):
            pull_on_decays(
                n, &matrix[i, 0], duals[i], &duals[0], &near[i, 0], &fine[i, 0], smooth, rough,
                &sums[0, 0], &sums[1, 0],
            )
            near[i, i] = fine[i, i] = 0
    return duals.base, sums.base.sum(axis=1)


cdef Py_ssize_t check_squares(float[:, ::1] a, float[:, ::1] b, float[:, ::1] c) except -1:
    if not 0 < a.shape[0] == a.shape[1] == b.shape[0] == b.shape[1] == c.shape[0] == c.shape[1]:
        raise ValueError("The matrices must be square, and of one size.")
    return a.shape[0]
