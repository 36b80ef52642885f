# The solver: a step along the current piece, coordinate descent, and the optimality check.

cdef enum:
    SMALL_WORKING_SET = 256  # up to this size, leaving features out saves nothing
    SLOTS_PER_COEFFICIENT = 6  # measured: refits then seldom need another feature
    ROUNDS_BETWEEN_REBUILDS = 8


@cython.final
cdef class Solver(Fit):
    """Minimizes a `Problem`.

    It stops when no feature's optimality condition is broken by more than `tol` times the
    spread of y times the norm of that feature's centred column, or after `max_iter` rounds.

    A solver is trained on the training rows alone. A fork of it then serves one thread, and
    starts every test row from the trained state, which it never changes.
    """

    cdef Solver origin
    cdef Newton newton
    cdef Screen screen
    cdef readonly Py_ssize_t n_solves, n_rounds
    cdef readonly bint converged  # in every solve since `train` or `set_row`

    def __init__(self, Columns columns not None, *, Solver origin=None, gram_limit=None):
        if origin is not None:
            self.origin, self.problem = origin, origin.problem
            self.work = WorkingSet(columns, origin.work, origin.work.limit)
        else:
            if gram_limit is None:
                gram_limit = max(LEAST_GRAM_LIMIT, int(sqrt(columns.values.shape[0])))
            self.work = WorkingSet(columns, None, gram_limit)
        self.allocate_state()
        self.newton = Newton(columns.p)
        self.screen = Screen(columns)

    cpdef Solver fork(self):
        if self.problem is None:
            raise ValueError("Only a trained solver can be forked.")
        cdef Solver fork = Solver(self.work.columns, origin=self)
        fork.set_row(NULL)
        return fork

    def train(self, Problem problem not None):
        """Solve `problem` without a test row, starting from the current coefficients."""
        if problem.columns is not self.work.columns:
            raise ValueError("problem must be on this solver's columns.")
        self.problem, self.penalty, self.converged = problem, problem.l1, True
        with nogil:
            self.problem.describe_row(NULL, self.full_row, self.full_weight)
            self.describe_slots(0)
            self.recompute()
            rebuild_support(self)
            if self.work.size == 0:
                self.screen.admit_nearest(self, SMALL_WORKING_SET)
            self.solve(0)
            self.recompute()  # sheds the rounding that a long way from the start gathers
            if self.converged:
                self.solve(0)

    def prepare_forks(self):
        """Admit the features that refits are likely to need, so that forks share their Gram."""
        cdef Py_ssize_t size = min(
            SLOTS_PER_COEFFICIENT * self.support.size, self.work.limit * 3 // 4
        )
        with nogil:
            rebuild_support(self)
            self.find_fitted()
            self.screen.admit_nearest(self, size - self.work.size)

    def coefficients(self):
        cdef Py_ssize_t slot
        cdef double[::1] coef = np.zeros(self.work.columns.p)
        for slot in range(self.work.size):
            coef[self.work.feature[slot]] = self.coef[slot]
        return np.asarray(coef)

    def whole_gram(self):
        """The Gram matrix of the nonzero columns, or None unless every feature has a slot."""
        cdef Py_ssize_t size = self.work.size
        cdef double[:, ::1] gram
        if size < self.work.columns.p or not self.work.stores_gram():
            return None
        gram = np.empty((size, size))
        copy_square(size, self.work.gram, self.work.stride, &gram[0, 0], size)
        nonzero = np.flatnonzero(np.diagonal(gram))
        return np.asarray(gram)[np.ix_(nonzero, nonzero)]

    cdef int set_row(self, const double* row) except -1 nogil:
        """Take a new test row, in a fork."""
        self.converged = True
        self.penalty = self.origin.penalty
        self.problem.describe_row(row, self.full_row, self.full_weight)
        self.work.truncate(self.origin.work.size)
        self.describe_slots(0)
        return self.restart()

    cdef int restart(self) except -1 nogil:
        """Go back to the trained coefficients, at the trial value that they predict."""
        cdef Py_ssize_t size = self.origin.work.size
        self.work.truncate(size)
        copy(size, self.origin.coef, self.coef)
        copy(size, self.origin.gradient, self.gradient)
        self.rss, self.penalty = self.origin.rss, self.origin.penalty
        self.trial = dot(size, self.row, self.coef)
        self.residual = self.newton.aim = 0
        if size < self.work.columns.p:
            self.screen.assign(self.origin.screen)
        if self.problem.standardize and self.problem.l2 > 0:
            # The test row has changed the weights, so the ridge and with it the factor.
            return rebuild_support(self)
        return self.support.assign(self.origin.support)

    cdef int solve_at_start(self) except -1 nogil:
        """Refit where `restart` left off. With an unchanged penalty, that is the trained fit."""
        if self.problem.standardize or self.problem.rate > 0 or not self.origin.converged:
            return self.solve(self.trial)
        copy(self.work.columns.n, self.origin.fitted, self.fitted)
        return 0

    cdef int solve(self, double trial) except -1 nogil:
        """Refit at a centred trial value, from wherever the last solve ended."""
        cdef Py_ssize_t rounds = 0, stalls = 0, changes = -1
        cdef bint settled = False
        self.n_solves += 1
        self.move_to(trial)
        while True:
            if self.work.has_gram():
                while self.newton.take_step(self):
                    pass
            elif settled:
                self.newton.take_step(self)
            if self.is_optimal():
                return 0
            if rounds == self.problem.max_iter:
                self.converged = False
                return self.find_fitted()
            rounds += 1
            self.n_rounds += 1
            if self.work.has_gram():
                descend_on_gram(self)
                # Rounds that change no sign and still fail suggest a factor worn by updates.
                stalls += self.support.changes == changes
                if stalls == ROUNDS_BETWEEN_REBUILDS:
                    rebuild_support(self)
                    stalls = 0
                changes = self.support.changes
            else:
                settled = descend_on_columns(self)

    cdef int is_optimal(self) except -1 nogil:
        """Check the working set, and if it passes set `fitted` and check all other features."""
        if not isfinite(self.rss + self.residual * self.residual):
            with gil:
                raise ValueError("The fit overflowed: X or y is too far out of scale. Rescale it.")
        if self.check():
            return False
        self.find_fitted()
        return self.work.size == self.work.columns.p or not self.screen.admit_violators(self)

    cdef void find_residuals(self, const double* responses, double* out) noexcept nogil:
        """out = centred `responses`, less the last refit's fitted values"""
        subtract(
            self.work.columns.n, responses, self.fitted, self.intercept_shift(self.residual), out
        )
