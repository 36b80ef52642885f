"""Turns a row's values into its features, as a `features.Features` says."""

cimport cython
from libc.math cimport floor, fmod, isnan

import numpy as np

from cdconf._tables.encoding import conventions
from cdconf._tables.parsing import durations

from cdconf._utils.runtime cimport allow_interrupt, copy

DAYS_IN_A_YEAR = 365.2425

cdef double YEAR = DAYS_IN_A_YEAR, DAY = durations.DAY, MISSING = conventions.MISSING


cdef inline double modulo(double value, double period) noexcept nogil:
    cdef double rest = fmod(value, period)
    return rest + period if rest < 0 else rest


cdef inline double comparable(double label) noexcept nogil:
    return label if label > MISSING else MISSING


@cython.final
cdef class Encoder:
    """For rows of `n_variables` values."""

    def __init__(self, features, Py_ssize_t n_variables):
        places = features.dates, features.numbers, features.flagged, features.dummies
        self.dates, self.numbers, self.flagged, self.dummies = [a.astype(np.intp) for a in places]
        self.labelled, self.n_labels = features.labelled.astype(np.intp), len(features.labelled)
        self.utc_offsets, self.levels = np.asarray(features.utc_offsets, float), features.levels
        summaries = np.ascontiguousarray(features.summaries)
        self.medians, self.lows, self.highs, self.centres, self.spreads = summaries
        self.knots, self.ranks = np.ascontiguousarray(np.hstack([[[], []], *features.knots]))
        sizes = [each.shape[1] for each in features.knots]
        self.knot_starts = np.cumsum([0, *sizes], dtype=np.intp)
        self.n_variables, self.n_sources = n_variables, n_variables + 3 * len(features.dates)
        self.width = len(features.sources)
        sources = [*features.sources[: self.width - 1].tolist(), *features.labelled.tolist()]
        if not (
            n_variables > 0
            and all([0 <= each < self.n_sources for each in sources])
            and all([0 <= each < n_variables for each in features.dates.tolist()])
            and len(sizes) <= len(features.numbers) == summaries.shape[1]
            and min(sizes, default=2) > 1
            and len(features.levels) == len(features.dummies)
            and len(features.utc_offsets) == len(features.dates)
        ):
            raise ValueError("These arrays are not the features of such rows.")

    def encode(self, const double[:, ::1] values):
        """The fields of a `features.Encoded`."""
        cdef Py_ssize_t row, n_rows = values.shape[0], work = 0
        if values.shape[1] != self.n_variables:
            raise ValueError("values must have the encoder's columns.")
        cdef float[:, ::1] dense = np.empty((n_rows, self.width), np.float32)
        cdef double[::1] labels = np.empty(n_rows * self.n_labels + 1)
        cdef double[::1] sources = np.empty(self.n_sources)
        cdef unsigned char[::1] is_wild = np.empty(n_rows, np.uint8)
        with nogil:
            for row in range(n_rows):
                is_wild[row] = self.encode_row(
                    &values[row, 0], &sources[0], &dense[row, 0], &labels[row * self.n_labels]
                )
                allow_interrupt(&work, 20 * self.width)
        by_row = labels.base[: n_rows * self.n_labels].reshape(n_rows, self.n_labels)
        return dense.base, by_row, is_wild.base.view(np.bool_)

    cdef bint encode_row(
        self, const double* values, double* sources, float* dense, double* labels
    ) noexcept nogil:
        """Return whether the row is wild. `sources` is room to work in."""
        cdef Py_ssize_t i, n_ranked = self.knot_starts.shape[0] - 1
        cdef bint is_wild = False
        cdef double value, tame
        copy(self.n_variables, values, sources)
        self.add_calendar(sources)
        for i in range(self.numbers.shape[0]):
            value = sources[self.numbers[i]]
            value = self.medians[i] if isnan(value) else value
            tame = min(max(value, self.lows[i]), self.highs[i])
            is_wild |= tame != value
            tame = (tame - self.centres[i]) / self.spreads[i]
            if i < n_ranked:
                dense[i], dense[n_ranked + i] = <float>tame, <float>self.rank_of(i, value)
            else:
                dense[n_ranked + i] = <float>tame
        dense += n_ranked + self.numbers.shape[0]
        for i in range(self.flagged.shape[0]):
            dense[i] = 1 if isnan(sources[self.flagged[i]]) else 0
        dense += self.flagged.shape[0]
        for i in range(self.dummies.shape[0]):
            dense[i] = comparable(sources[self.dummies[i]]) == self.levels[i]
        dense[self.dummies.shape[0]] = 0
        for i in range(self.n_labels):
            labels[i] = comparable(sources[self.labelled[i]])
        return is_wild

    cdef void add_calendar(self, double* sources) noexcept nogil:
        """After the values: the dates' days of the year, then their seconds, then weekdays."""
        cdef Py_ssize_t i, n_dates = self.dates.shape[0]
        cdef double* calendar = sources + self.n_variables
        cdef double local, seconds, days
        for i in range(n_dates):
            local = sources[self.dates[i]] + self.utc_offsets[i]
            seconds = modulo(local, DAY)
            days = floor((local - seconds) / DAY + 0.5)
            calendar[i], calendar[n_dates + i] = modulo(days, YEAR), seconds
            calendar[2 * n_dates + i] = modulo(days, 7)

    cdef double rank_of(self, Py_ssize_t number, double value) noexcept nogil:
        """Straight between its knots, and constant beyond them."""
        cdef Py_ssize_t start = self.knot_starts[number], last = self.knot_starts[number + 1] - 1
        cdef Py_ssize_t k = start + last_at_most(&self.knots[start], last - start, value)
        if value >= self.knots[last]:
            return self.ranks[last]
        cdef double share = max(value - self.knots[k], 0) / (self.knots[k + 1] - self.knots[k])
        return self.ranks[k] + share * (self.ranks[k + 1] - self.ranks[k])
