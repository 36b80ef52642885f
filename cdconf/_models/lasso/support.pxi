# The features with nonzero coefficients, and linear systems in their Gram block.

# A column counts as a combination of the others if what is left of its squared norm is this
# small a share of the terms that cancel. Below the second share, that is worked out twice.
cdef double DEPENDENT = 1e-13
cdef double NEARLY_DEPENDENT = 1e-6

cdef enum:
    MOST_CONJUGATE_GRADIENT_STEPS = 500


@cython.final
cdef class Support(Owner):
    """The slots in use, and solves with B = gram[slots, slots] + diag(ridge) + lift * x x'.

    With a Gram matrix it keeps a square F with F B F' = I, so that a solve is two products
    and a slot comes or goes in quadratic time. Without one it uses conjugate gradients.

    `lift` starts at 0, which leaves the test row x out, so that every test row starts from
    the same F. It becomes positive once only the test row keeps the columns independent,
    but stays small enough that a huge x cannot swamp the training rows.
    """

    cdef WorkingSet work
    cdef const double* row  # by slot, as are the next two
    cdef const double* ridge
    cdef const double* scale  # the diagonal of gram + ridge, or a stand-in where that is 0
    cdef double lift
    cdef Py_ssize_t size, stride
    cdef Py_ssize_t changes  # rises whenever B or F does
    cdef Py_ssize_t* slots
    cdef double* factor
    cdef double* first
    cdef double* second
    cdef double* third
    cdef double* combination  # of the support, nearest to the column last offered to `add`
    cdef double curvature  # what that leaves of the column

    def __init__(self, WorkingSet work):
        self.work = work
        self.slots = self.indices(work.columns.p)
        self.first = self.doubles(work.columns.p)
        self.second = self.doubles(work.columns.p)
        self.third = self.doubles(work.columns.p)
        self.combination = self.doubles(work.columns.p)

    cdef int reserve(self, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t stride
        if size > self.stride:
            stride = roomy_stride(min(size + size // 4 + 16, self.work.columns.p))
            self.factor = self.enlarged(self.factor, self.size, self.stride, stride)
            self.stride = stride
        return 0

    cdef int assign(self, Support other) except -1 nogil:
        self.empty()
        if self.work.has_gram():
            self.reserve(other.size)
            copy_square(other.size, other.factor, other.stride, self.factor, self.stride)
        memcpy(self.slots, other.slots, other.size * sizeof(Py_ssize_t))
        self.size = other.size
        return 0

    cdef void empty(self) noexcept nogil:
        self.size = 0
        self.lift = 0
        self.changes += 1

    cdef int add(self, Py_ssize_t slot) except -1 nogil:
        """Add `slot` by a step of Gram-Schmidt, unless it is dependent; return whether."""
        cdef Py_ssize_t i, k = self.size
        cdef double length
        self.slots[k] = slot
        if self.work.has_gram():
            if not self.find_combination(slot):
                return False
            self.reserve(k + 1)
            length = 1 / sqrt(self.curvature)
            for i in range(k):
                self.factor[k * self.stride + i] = -length * self.combination[i]
                self.factor[i * self.stride + k] = 0
            self.factor[k * self.stride + k] = length
        self.size += 1
        self.changes += 1
        return True

    cdef int find_combination(self, Py_ssize_t slot) except -1 nogil:
        """Set `combination` and `curvature`; return whether the column is independent."""
        cdef Py_ssize_t i, k = self.size
        cdef const double* gram = self.work.gram_row(slot)
        cdef double* products = self.first
        cdef double lifted = self.lift * self.row[slot], cancelled = self.scale[slot]
        for i in range(k):
            products[i] = gram[self.slots[i]] + lifted * self.row[self.slots[i]]
        self.solve_by_factor(products, self.combination)
        for i in range(k):
            cancelled += self.combination[i] * self.scale[self.slots[i]] * self.combination[i]
        self.curvature = (
            gram[slot] + self.ridge[slot] + lifted * self.row[slot]
            - dot(k, products, self.combination)
        )
        if self.curvature < NEARLY_DEPENDENT * cancelled:
            self.multiply(self.combination, self.third)
            for i in range(k):
                products[i] -= self.third[self.slots[i]]
            self.solve_by_factor(products, self.third)
            self.curvature -= dot(k, products, self.combination) + dot(k, products, self.third)
            add_scaled(k, 1, self.third, self.combination)
        allow_interrupt(&self.work.work_done, 2 * k * k)
        return self.curvature > DEPENDENT * cancelled

    cdef void include_row(self, Py_ssize_t count, double share) noexcept nogil:
        """Raise `lift` from 0, to suit the first `count` entries of `slots`."""
        cdef Py_ssize_t i, k = self.size
        cdef double leverage = 2, growth
        for i in range(count):
            self.first[i] = self.row[self.slots[i]]
            leverage += self.first[i] * self.first[i] / self.scale[self.slots[i]]
        self.lift = share / leverage
        self.changes += 1
        if self.work.has_gram():
            self.solve_by_factor(self.first, self.third)
            growth = sqrt(1 + self.lift * dot(k, self.second, self.second))
            add_outer(
                k, k, -self.lift / (growth * (growth + 1)), self.second, self.third, self.factor,
                self.stride,
            )

    cdef void remove(self, Py_ssize_t slot) noexcept nogil:
        """Reflect the rows of F until only the last one involves `slot`, and drop both."""
        cdef Py_ssize_t i, position = 0, last = self.size - 1
        cdef double* normal = self.first
        cdef double* row
        cdef double length
        while self.slots[position] != slot:
            position += 1
        if self.work.has_gram():
            for i in range(self.size):
                row = self.factor + i * self.stride
                normal[i] = row[position]
                row[position] = row[last]
            length = copysign(sqrt(dot(self.size, normal, normal)), normal[last])
            normal[last] += length
            combine(self.size, last, self.factor, self.stride, NULL, normal, self.second)
            add_outer(
                last, last, -1 / (length * normal[last]), normal, self.second, self.factor,
                self.stride,
            )
        self.slots[position] = self.slots[last]
        self.size = last
        self.changes += 1

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        """out[slots] = B @ vector"""
        cdef Py_ssize_t i, slot
        cdef double lifted = 0
        self.work.multiply(self.size, self.slots, vector, out)
        for i in range(self.size):
            lifted += self.lift * self.row[self.slots[i]] * vector[i]
        for i in range(self.size):
            slot = self.slots[i]
            out[slot] += self.ridge[slot] * vector[i] + lifted * self.row[slot]
        return 0

    cdef int solve(self, const double* vector, double* out) except -1 nogil:
        """out = inv(B) @ vector"""
        if not self.work.has_gram():
            return self.solve_by_conjugate_gradients(vector, out)
        self.solve_by_factor(vector, out)
        return 0

    cdef void solve_by_factor(self, const double* vector, double* out) noexcept nogil:
        """Leaves F @ vector in `second`."""
        cdef Py_ssize_t k = self.size
        clear(k, self.second)
        project(k, k, self.factor, self.stride, NULL, vector, self.second)
        combine(k, k, self.factor, self.stride, NULL, self.second, out)

    cdef int solve_by_conjugate_gradients(
        self, const double* vector, double* out
    ) except -1 nogil:
        cdef Py_ssize_t i, _step, k = self.size
        cdef double* remainder = self.first
        cdef double* direction = self.second
        cdef double* product = self.third
        cdef double error, previous = INFINITY, goal = -1, curvature
        clear(k, out)
        clear(k, direction)
        copy(k, vector, remainder)
        for _step in range(MOST_CONJUGATE_GRADIENT_STEPS):
            error = 0
            for i in range(k):
                error += remainder[i] * remainder[i] / self.scale[self.slots[i]]
            if goal < 0:
                goal = 1e-20 * error
            if not error > goal:
                break
            for i in range(k):
                direction[i] *= error / previous
                direction[i] += remainder[i] / self.scale[self.slots[i]]
            self.multiply(direction, product)
            curvature = 0
            for i in range(k):
                product[self.slots[i]] += DEPENDENT * self.scale[self.slots[i]] * direction[i]
                curvature += direction[i] * product[self.slots[i]]
            if not curvature > 0:
                break
            for i in range(k):
                out[i] += error / curvature * direction[i]
                remainder[i] -= error / curvature * product[self.slots[i]]
            previous = error
        return 0
