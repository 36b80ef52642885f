# The check, after the event, of the features that a run of refits did not look at.
# docs/solver.md has the proof.

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t

from cdconf._models.lasso.optimality cimport find_either_below, find_within, spread_last_bits
from cdconf._utils.runtime cimport Owner, clear, copy
from cdconf._utils.vectors cimport dot, squares_between, subtract

cdef enum:
    MOST_VIEWS = 63  # a bit for each, and the last for those to come
    MOST_DEPTH = 7  # of halving that many
    MOST_MISSES = 128
    FEW_SUSPECTS = 16  # rounding a view costs as much as this many exact products

# The violation that a scouted refit may have, as a share of the threshold.
cdef double AUDIT_TOLERANCE = 1e-10


# Some features, and the least that their rooms can be at the two ends of a stretch of views.
cdef struct Suspects:
    Py_ssize_t count
    const Py_ssize_t* features  # NULL for all
    const double* near
    const double* far


@cython.final
cdef class Audit(Owner):
    """Keeps the views of some refits, and then looks for a feature with no room at one of them.

    View 0 is the *anchor*, at which every room is known. It need not be a refit's.
    """

    cdef Gauge gauge
    cdef Py_ssize_t n, p, stride, n_views
    cdef double* views
    cdef const double* anchor_rooms
    cdef double* surveys  # room for two anchors' rooms
    cdef uint64_t* covered  # by feature: a bit for each view at which the solver saw to it
    cdef Py_ssize_t* features  # p for each depth
    cdef double* rooms  # 3 p for each depth
    cdef double* chord
    cdef Py_ssize_t* doubted
    cdef double* measured
    cdef bint failed  # since the last `restart`
    cdef Py_ssize_t n_misses  # in this row
    cdef Py_ssize_t* misses

    def __init__(self, Gauge gauge):
        cdef Py_ssize_t n = gauge.columns.n, p = gauge.columns.p
        self.gauge, self.n, self.p, self.stride = gauge, n, p, gauge.size
        self.views, self.surveys = self.doubles((MOST_VIEWS + 1) * self.stride), self.doubles(2 * p)
        self.covered, self.misses = <uint64_t*>self.allocate(p), self.indices(MOST_MISSES)
        self.features = self.indices((MOST_DEPTH + 1) * p)
        self.rooms = self.doubles((MOST_DEPTH + 1) * 3 * p)
        self.chord = self.doubles(gauge.size)
        self.doubted, self.measured = self.indices(2 * p), self.doubles(p)

    cdef inline double* view(self, Py_ssize_t index) noexcept nogil:
        return self.views + index * self.stride

    cdef inline void begin_row(self) noexcept nogil:
        self.n_misses = 0

    cdef void restart(self) noexcept nogil:
        """Anchor at the trained view, with an empty support."""
        copy(self.stride, self.gauge.trained.view, self.views)
        clear(self.p, <double*>self.covered)
        self.anchor_rooms, self.n_views, self.failed = self.gauge.first_rooms, 1, False

    cdef inline void note_support(self, Py_ssize_t feature, bint inside) noexcept nogil:
        """Say where a feature is, from the next view on."""
        cdef uint64_t to_come = ~(<uint64_t>0) << self.n_views
        self.covered[feature] = (self.covered[feature] & ~to_come) | (to_come if inside else 0)

    cdef inline bint in_support(self, Py_ssize_t feature) noexcept nogil:
        return self.covered[feature] >> MOST_VIEWS

    cdef void record(
        self, const double* view, Py_ssize_t count, const Py_ssize_t* checked
    ) noexcept nogil:
        """Keep a refit's view. The solver has seen to its support, and to `checked`."""
        cdef Py_ssize_t i
        for i in range(count):
            self.covered[checked[i]] |= (<uint64_t>1) << self.n_views
        copy(self.stride, view, self.view(self.n_views))
        self.n_views += 1
        if self.n_views == MOST_VIEWS:
            self.close()

    cdef const double* survey(self, const double* view) noexcept nogil:
        """Make `view` the anchor, and check the views since the last. Return its rooms."""
        cdef double* rooms = self.surveys + (self.p if self.anchor_rooms == self.surveys else 0)
        self.gauge.estimate(view, self.p, NULL, True, rooms)
        copy(self.stride, view, self.view(self.n_views))
        self.check(Suspects(self.p, NULL, self.anchor_rooms, rooms))
        copy(self.stride, view, self.views)
        self.anchor_rooms = rooms
        return rooms

    cdef void close(self) noexcept nogil:
        """Check the views so far. A feature with more room than they can use up needs no look."""
        cdef Py_ssize_t i, count
        cdef double squares = 0, shift = 0, moved
        cdef double* near = self.rooms
        cdef double* far = self.rooms + self.p
        if self.n_views == 1:
            return
        for i in range(1, self.n_views):
            moved = fabs(self.view(i)[self.n] - self.views[self.n])
            shift = max(shift, moved)
            squares = max(
                squares, (1 + 1e-11) * self.gauge.squares(self.view(i), self.views) - moved * moved
            )
        count = find_within(
            self.p, self.anchor_rooms, sqrt(squares), self.gauge.lean, shift, self.features
        )
        if 3 * count > 2 * self.p:  # going through all in order is then quicker
            self.survey(self.view(self.n_views - 1))
            return
        for i in range(count):
            near[i] = self.anchor_rooms[self.features[i]]
        copy(self.stride, self.view(self.n_views - 1), self.view(self.n_views))
        self.gauge.estimate(self.view(self.n_views), count, self.features, True, far)
        self.check(Suspects(count, self.features, near, far))

    cdef void check(self, Suspects suspects) noexcept nogil:
        """Check the kept views, and forget them. The far end of their stretch follows them."""
        if self.n_views == 1:
            return
        self.check_between(0, self.n_views, suspects, 1)
        spread_last_bits(self.p, self.covered)
        self.n_views = 1

    cdef void check_between(
        self, Py_ssize_t first, Py_ssize_t last, Suspects suspects, Py_ssize_t depth
    ) noexcept nogil:
        """Clear the features that the chord clears, measure the others half way, and go on."""
        cdef Py_ssize_t i, place, feature, count = 0, middle = (first + last) // 2
        cdef Py_ssize_t* features = self.features + depth * self.p
        cdef double* near = self.rooms + 3 * depth * self.p
        cdef double* far = near + suspects.count
        cdef double* rooms = far + suspects.count
        cdef uint64_t between = ((<uint64_t>1) << last) - ((<uint64_t>2) << first)
        if middle == first:
            return
        for i in range(find_either_below(
            suspects.count, suspects.near, suspects.far, self.bulge(first, last), features
        )):
            place = features[i]
            features[count] = feature = suspects.features[place] if suspects.features else place
            near[count], far[count] = suspects.near[place], suspects.far[place]
            count += (between & ~self.covered[feature]) != 0
        if count == 0:
            return
        self.check_view(middle, count, features, rooms)
        self.check_between(first, middle, Suspects(count, features, near, rooms), depth + 1)
        self.check_between(middle, last, Suspects(count, features, rooms, far), depth + 1)

    cdef void check_view(
        self, Py_ssize_t index, Py_ssize_t count, const Py_ssize_t* features, double* rooms
    ) noexcept nogil:
        """Find these features' rooms: from the bytes if there are many, as far as that decides."""
        cdef Py_ssize_t i, n_doubted = 0
        cdef Py_ssize_t* places = self.doubted + self.p
        cdef bint rough = count > FEW_SUSPECTS
        cdef double room
        if rough:
            self.gauge.estimate(self.view(index), count, features, True, rooms)
        for i in range(count):
            self.doubted[n_doubted], places[n_doubted] = features[i], i
            if (self.covered[features[i]] >> index) & 1:
                rooms[i] = max(rooms[i], 0.0) if rough else 0
            else:
                n_doubted += not rough or rooms[i] < 0
        self.gauge.measure(self.view(index), n_doubted, self.doubted, self.measured)
        for i in range(n_doubted):
            rooms[places[i]] = room = self.measured[i]
            if room < 0:
                self.judge(self.doubted[i], room)

    cdef double bulge(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """The furthest that a view between these two is from the chord that joins them."""
        cdef Py_ssize_t i, size = self.stride
        cdef double length, along, squares, share, most = 0
        subtract(size, self.view(last), self.view(first), 0, self.chord)
        length = dot(size, self.chord, self.chord)
        for i in range(first + 1, last):
            squares = squares_between(size, self.view(i), self.view(first), self.chord, &along)
            share = min(along / length, 1.0) if along > 0 else 0
            # The terms cancel, so the first has a margin for rounding.
            most = max(most, (1 + 1e-11) * squares - share * (2 * along - share * length))
        return sqrt(most)

    cdef void judge(self, Py_ssize_t feature, double room) noexcept nogil:
        cdef Py_ssize_t i
        cdef double threshold = self.gauge.row.full_unit[feature] * self.gauge.per_length[feature]
        if -room <= AUDIT_TOLERANCE * threshold:
            return
        self.failed = True
        for i in range(self.n_misses):
            if self.misses[i] == feature:
                return
        if self.n_misses < MOST_MISSES:
            self.misses[self.n_misses] = feature
            self.n_misses += 1
