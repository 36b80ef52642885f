"""Takes a block of values to each row's quantiles and its refit, without the GIL.

The trees see the rows in blocks, and the kernel by region. `refitter` has the refit's algebra.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport exp, hypot, log, sqrt

import numpy as np
from scipy.special import ndtr

from cdconf._models.pilot.flat.results import Curves, Prediction

from cdconf._models.pilot.covariance cimport Covariances, Rows
from cdconf._models.pilot.trees.walk cimport (
    BLOCK, N_BINS, STRIDE, Block, QuantileTrees, Trees, Votes, set_cells,
)
from cdconf._tables.encoding.encoder cimport Encoder, last_at_most
from cdconf._utils.blas cimport Matrix, matrix_of, multiply, multiply_by_transpose
from cdconf._utils.runtime cimport Owner, allow_interrupt, copy
from cdconf._utils.vectors cimport dot


cdef enum:  # as in `blend`
    KERNEL, BAGGED, BOOSTED, ESTIMATOR, MOST_LEARNERS


cdef struct Row:  # what is known of one so far
    double learners[MOST_LEARNERS]  # their predictions
    double log_spread  # of the bagged trees' votes, as a noise feature
    double noise
    double extra_noise
    double error  # the kernel's
    double correction  # g
    double centre
    double scale
    double widened  # the scale, with the doubt about a far row


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef int require(bint is_sound) except -1:
    """Compiled code trusts the shapes, and a pickle can be damaged."""
    if not is_sound:
        raise ValueError("These arrays are not a pilot's model.")
    return 0


include "call.pxi"
include "learners.pxi"
include "posterior.pxi"
include "scale.pxi"
include "shape.pxi"


@cython.final
cdef class Predictor:
    """Of a `PilotModel`, and of the `refitter.Neighbours` of any regions. Threads share it."""

    cdef Learners learners
    cdef Posterior posterior
    cdef Scale scale
    cdef Shape shape
    cdef object resting, movers
    cdef double reach

    def __init__(self, model, Py_ssize_t n_variables, neighbours, resting, movers):
        self.learners = Learners(model, n_variables)
        self.posterior = Posterior(model.process, neighbours, self.learners.encoder)
        self.scale = Scale(model, self.learners.encoder)
        self.shape = Shape(model.shape, self.learners.bagged.n_columns, self.scale.trees.n_columns)
        self.resting, self.movers, self.reach = resting, movers, model.reach

    def predict(self, const double[:, ::1] values):
        """A `Prediction`, and the rows' `Curves`. An estimator's standardized prediction, if there
        is one, is the last column of `values`.
        """
        cdef Py_ssize_t n_given = self.scale.weights.shape[0] - ESTIMATOR, start = 0
        if not (values.shape[0] and values.shape[1] == self.learners.encoder.n_variables + n_given):
            raise ValueError("There must be rows, with the model's columns.")
        cdef Call call = Call(self, values)
        with nogil:
            while call.begin_block(start):
                self.learners.predict(call, start)
                self.shape.find_responses(call, start)
                start += BLOCK
            self.posterior.predict(call)
            start = 0
            while call.begin_block(start):
                self.scale.predict(call, start)
                self.shape.predict(call, start)
                self.finish(call, start)
                start += BLOCK
        return call.results(self.resting, self.movers)

    cdef void finish(self, Call call, Py_ssize_t start) noexcept nogil:
        cdef Py_ssize_t i
        cdef Row* row
        for i in range(start, start + call.block.n_rows):
            row = &call.rows[i]
            call.centres[i], call.noise[i] = row.centre, row.noise
            call.means[i] = row.learners[KERNEL]
            call.fits[i] = row.learners[KERNEL] + row.correction
            call.corrections[i] = self.scale.weights[KERNEL] * row.correction
            call.lows[i] = row.centre - self.reach * row.widened
            call.highs[i] = row.centre + self.reach * row.widened
            self.shape.draw_curve(call, i)
