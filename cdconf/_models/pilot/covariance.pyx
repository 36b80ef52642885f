"""The kernel between any rows and some fixed ones. `kernel` has its formula.

But for a row's own squared lengths, its two squared distances and its linear term are linear in
its features. So one product gives all three, and a dummy that is 0 costs nothing.
"""

cimport cython
from libc.math cimport cos, exp, sqrt

import numpy as np

from cdconf._utils.blas cimport Matrix, matrix_of, multiply
from cdconf._utils.vectors cimport add_scaled


cdef extern from "_models/pilot/decays.h" nogil:
    void add_decays(
        Py_ssize_t length, const double* near, const double* fine, const double* linear,
        double near_length, double fine_length, double smooth, double rough, double blur,
        double* out,
    )
    void add_effect(
        Py_ssize_t length, const double* labels, double label, double effect, double* out
    )

cdef enum:
    BATCH = 32  # rows whose terms stay in the cache

cdef double PI = np.pi


@cython.final
cdef class Covariances:
    """With these `features.Encoded` rows, leaving out noise and groups."""

    def __init__(self, kernel, rows):
        self.size, self.width = rows.dense.shape
        self.n_ranked, self.n_labels = kernel.n_ranked, rows.labels.shape[1]
        self.centres, self.slopes, self.effects = kernel.centres, kernel.slopes, kernel.effects
        self.weights, self.blur = np.ascontiguousarray(kernel.weights), kernel.blur
        self.half_periods = np.array(kernel.half_periods, np.intp)
        self.smooth, self.rough = kernel.amplitudes
        if not (
            self.size == len(rows.labels) > 0
            and 0 <= 2 * self.n_ranked < self.width == len(kernel.centres)
            and kernel.weights.shape == (2, self.width)
            and len(kernel.slopes) == self.width + self.n_ranked * len(kernel.half_periods)
            and len(kernel.effects) == self.n_labels + 1
            and 0 < min(kernel.half_periods) <= max(kernel.half_periods) < 100
        ):
            raise ValueError("These arrays are not a kernel of such rows.")
        centred = rows.dense - kernel.centres
        near, fine = (centred * each for each in kernel.weights)
        linear = kernel.linear(rows) * kernel.slopes
        terms = -2 * kernel.weights[0] * near, -2 * kernel.weights[1] * fine
        products = np.vstack([*terms, linear[:, : self.width]]).T
        lengths = np.vecdot(near, near) + self.blur, np.vecdot(fine, fine) + self.blur
        constants = np.concatenate([*lengths, np.ones(self.size)]) - kernel.centres @ products
        # By a constant and then each feature; by term and then fixed row.
        self.products = np.ascontiguousarray(np.vstack([constants, products]))
        self.wave_products = np.ascontiguousarray(linear[:, self.width :].T)
        self.labels = np.ascontiguousarray(rows.labels.T)

    def of(self, rows):
        """By row of another `features.Encoded`, then fixed row."""
        cdef const float[:, ::1] dense = np.ascontiguousarray(rows.dense)
        cdef Py_ssize_t n_rows = dense.shape[0]
        if not (n_rows and dense.shape[1] == self.width):
            raise ValueError("There must be rows, with the kernel's features.")
        cdef const double[::1] labels = np.append(rows.labels.reshape(n_rows, self.n_labels), 0.0)
        cdef const Py_ssize_t[::1] chosen = np.arange(n_rows, dtype=np.intp)
        cdef double[::1] room = np.empty(self.room_for(n_rows))
        cdef double[:, ::1] out = np.empty((n_rows, self.size))
        cdef Matrix matrix = matrix_of(out)
        with nogil:
            self.fill(Rows(&dense[0, 0], &labels[0], &chosen[0], n_rows), &room[0], matrix, NULL)
        return out.base

    cdef Py_ssize_t room_for(self, Py_ssize_t n_rows) noexcept nogil:
        return min(n_rows, <Py_ssize_t>BATCH) * (3 * self.size + 1 + self.slopes.shape[0])

    cdef void fill(self, Rows rows, double* room, Matrix out, double* variances) noexcept nogil:
        """Unless they are NULL, `variances` get each row's kernel with itself."""
        cdef Py_ssize_t done = 0, count = rows.count
        while done < count:
            rows.count = min(count - done, <Py_ssize_t>BATCH)
            self.fill_batch(rows, room, out, variances + done if variances else NULL)
            done += rows.count
            rows.chosen += rows.count
            out.data += rows.count * out.stride

    cdef void fill_batch(
        self, Rows rows, double* room, Matrix out, double* variances
    ) noexcept nogil:
        cdef Py_ssize_t i, j, size = self.size, count = rows.count, n_full = 1 + 2 * self.n_ranked
        cdef Py_ssize_t n_waves = self.wave_products.shape[0], stride = n_full + n_waves
        cdef Matrix terms = Matrix(room, count, 3 * size, 3 * size)
        cdef Matrix inputs = Matrix(room + count * 3 * size, count, n_full, stride)
        cdef Matrix waves = Matrix(inputs.data + n_full, count, n_waves, stride)
        cdef const float* dense
        cdef double* own
        cdef double least = sqrt(self.blur)
        cdef double shared = exp(-least) * (self.smooth * (1 + least) + self.rough) + 1
        for i in range(count):
            dense, own = rows.dense + rows.chosen[i] * self.width, inputs.data + i * stride
            own[0] = 1
            for j in range(1, n_full):
                own[j] = dense[j - 1]
            self.find_waves(dense, own + n_full)
            if variances:
                variances[i] = shared + self.squared_length(dense, &self.slopes[0])
                for j in range(n_waves):
                    variances[i] += (own[n_full + j] * self.slopes[self.width + j]) ** 2
                for j in range(self.n_labels + 1):
                    variances[i] += self.effects[j]
        multiply(inputs, matrix_of(self.products), terms, False)
        multiply(
            waves, matrix_of(self.wave_products), Matrix(room + 2 * size, count, size, 3 * size),
            True,
        )
        for i in range(count):
            dense, own = rows.dense + rows.chosen[i] * self.width, room + i * 3 * size
            for j in range(n_full - 1, self.width):
                if dense[j] != 0:
                    add_scaled(3 * size, dense[j], &self.products[1 + j, 0], own)
            add_decays(
                size, own, own + size, own + 2 * size,
                self.squared_length(dense, &self.weights[0, 0]),
                self.squared_length(dense, &self.weights[1, 0]),
                self.smooth, self.rough, self.blur, out.data + i * out.stride,
            )
            for j in range(self.n_labels):
                add_effect(
                    size, &self.labels[j, 0], rows.labels[rows.chosen[i] * self.n_labels + j],
                    self.effects[j], out.data + i * out.stride,
                )

    cdef void find_waves(self, const float* dense, double* waves) noexcept nogil:
        """As `kernel.waves_of`, from one cosine by Chebyshev's recurrence."""
        cdef Py_ssize_t i, wave, _, n = self.n_ranked
        cdef double first, before, now
        for i in range(n):
            first = cos(PI * ((dense[n + i] - self.centres[n + i]) / sqrt(12) + 0.5))
            for wave in range(self.half_periods.shape[0]):
                before, now = 1, first
                for _ in range(1, self.half_periods[wave]):
                    before, now = now, 2 * first * now - before
                waves[wave * n + i] = now * sqrt(8) / self.half_periods[wave]

    cdef double squared_length(self, const float* dense, const double* weights) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0, weighted
        for j in range(self.width):
            weighted = (dense[j] - self.centres[j]) * weights[j]
            total += weighted * weighted
        return total
