# The features with nonzero coefficients, and linear systems in their Gram block.

# A column that depends on the others gets this much curvature of its own, relative to the
# terms that cancel. A step along the dependence is then huge, so it runs until a coefficient
# reaches zero and leaves, which is the exchange that the objective calls for.
cdef double LEAST_CURVATURE = 1e-13

cdef enum:
    MOST_CONJUGATE_GRADIENT_STEPS = 500


@cython.final
cdef class Support(Owner):
    """The slots in use, and solves with B = gram[slots, slots] + diag(ridge).

    With a Gram matrix it keeps a square F with F B F' = I, so that a solve is two products
    and a slot comes or goes in quadratic time. Without one it uses conjugate gradients.
    B leaves the test row out, so every test row starts from the same F.
    """

    cdef WorkingSet work
    cdef const double* ridge  # by slot
    cdef const double* scale  # by slot: the size of the diagonal of B, never zero
    cdef Py_ssize_t size, stride
    cdef Py_ssize_t changes  # rises whenever B or F does
    cdef Py_ssize_t* slots
    cdef double* factor
    cdef double* first
    cdef double* second
    cdef double* third

    def __init__(self, WorkingSet work):
        self.work = work
        self.slots = self.indices(work.columns.p)
        self.first = self.doubles(work.columns.p)
        self.second = self.doubles(work.columns.p)
        self.third = self.doubles(work.columns.p)

    cdef int reserve(self, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t stride
        if size > self.stride:
            stride = roomy_stride(min(size + size // 4 + 16, self.work.columns.p))
            self.factor = self.enlarged(self.factor, self.size, self.stride, stride)
            self.stride = stride
        return 0

    cdef int assign(self, Support other) except -1 nogil:
        self.size = 0
        if self.work.has_gram():
            self.reserve(other.size)
            copy_square(other.size, other.factor, other.stride, self.factor, self.stride)
        memcpy(self.slots, other.slots, other.size * sizeof(Py_ssize_t))
        self.size = other.size
        self.changes += 1
        return 0

    cdef int rebuild(self, const double* coef) except -1 nogil:
        cdef Py_ssize_t slot
        self.size = 0
        self.changes += 1
        for slot in range(self.work.size):
            if coef[slot] != 0:
                self.add(slot)
        return 0

    cdef int add(self, Py_ssize_t slot) except -1 nogil:
        """One step of Gram-Schmidt, in the inner product of B."""
        cdef Py_ssize_t i, k = self.size
        cdef const double* products
        cdef double* row
        cdef double curvature, cancelled = self.scale[slot], length
        if self.work.has_gram():
            self.reserve(k + 1)
            products = self.work.gram + slot * self.work.stride
            row = self.factor + k * self.stride
            for i in range(k):
                self.first[i] = products[self.slots[i]]
            self.solve_by_factor(self.first, row)
            for i in range(k):
                cancelled += row[i] * row[i] * self.scale[self.slots[i]]
            curvature = products[slot] + self.ridge[slot] - dot(k, self.second, self.second)
            length = 1 / sqrt(max(curvature, LEAST_CURVATURE * cancelled))
            for i in range(k):
                row[i] *= -length
                self.factor[i * self.stride + k] = 0
            row[k] = length
            allow_interrupt(&self.work.work_done, 2 * k * k)
        self.slots[k] = slot
        self.size += 1
        self.changes += 1
        return 0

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
        """out, by slot, = (gram + diag(ridge))[:, slots] @ vector"""
        cdef Py_ssize_t i
        self.work.multiply(self.size, self.slots, vector, out)
        for i in range(self.size):
            out[self.slots[i]] += self.ridge[self.slots[i]] * vector[i]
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
                product[self.slots[i]] += LEAST_CURVATURE * self.scale[self.slots[i]] * direction[i]
                curvature += direction[i] * product[self.slots[i]]
            if not curvature > 0:
                break
            for i in range(k):
                out[i] += error / curvature * direction[i]
                remainder[i] -= error / curvature * product[self.slots[i]]
            previous = error
        return 0
