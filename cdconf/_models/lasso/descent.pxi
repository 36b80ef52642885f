# Coordinate descent over the working set.

cdef enum:
    PASSES_WITHOUT_GRAM = 10
    FEW_VIOLATORS = 8

# When many features violate at once, most would enter only to be pushed out again. A pass
# then takes those whose violation is at least this share of the worst.
cdef double GREED = 0.6


cdef inline double pull_on(Fit fit, Py_ssize_t slot, double gradient) noexcept nogil:
    return gradient - fit.ridge[slot] * fit.coef[slot] + fit.row[slot] * fit.residual


cdef inline double best_change(Fit fit, Py_ssize_t slot, double gradient) noexcept nogil:
    """The change in one coefficient that minimizes the objective: soft thresholding."""
    cdef double length = fit.length[slot], x = fit.row[slot]
    cdef double curvature = length * length + fit.ridge[slot] + fit.problem.share * x * x
    cdef double pull = pull_on(fit, slot, gradient), threshold = fit.penalty * fit.weight[slot]
    cdef double target = pull + curvature * fit.coef[slot]
    if fabs(target) > threshold:
        return (pull - copysign(threshold, target)) / curvature
    return -fit.coef[slot]


cdef inline void change_coefficient(
    Fit fit, Py_ssize_t slot, double change, double gradient
) noexcept nogil:
    """Gradients are left to the caller."""
    fit.coef[slot] += change
    fit.residual -= fit.problem.share * fit.row[slot] * change
    fit.rss += change * (change * fit.length[slot] * fit.length[slot] - 2 * gradient)


cdef inline void change_on_gram(Fit fit, Py_ssize_t slot, double change) noexcept nogil:
    change_coefficient(fit, slot, change, fit.gradient[slot])
    add_scaled(fit.work.size, -change, fit.work.gram_row(slot), fit.gradient)


cdef inline bint same_sign(double a, double b) noexcept nogil:
    return copysign(1, a) * b > 0 if a != 0 else b == 0


cdef int descend_on_gram(Fit fit) except -1 nogil:
    """One pass over the slots that failed the last check."""
    cdef Py_ssize_t slot
    cdef double old, least = 0
    if fit.n_violators > FEW_VIOLATORS and fit.penalty > 0:
        for slot in range(fit.work.size):
            if fit.excess[slot] > 0:
                least = max(least, GREED * fit.excess[slot] / fit.tolerance[slot])
    for slot in range(fit.work.size):
        if fit.excess[slot] <= 0 or fit.excess[slot] < least * fit.tolerance[slot]:
            continue
        old = fit.coef[slot]
        change_on_gram(fit, slot, best_change(fit, slot, fit.gradient[slot]))
        if old == 0:
            enter(fit, slot)
        elif fit.coef[slot] == 0:
            fit.support.remove(slot)
        elif not same_sign(old, fit.coef[slot]):
            fit.support.changes += 1
    return 0


cdef int descend_on_columns(Fit fit) except -1 nogil:
    """Some passes that update the residuals. Return whether the last kept every sign."""
    cdef Py_ssize_t _pass, slot, feature, n = fit.problem.columns.n
    cdef double old, change, mean, gradient
    cdef double offset = 0  # owed to every entry of `errors`, so that sparse updates stay sparse
    cdef bint settled = True
    fit.find_fitted()
    fit.find_errors()
    for _pass in range(PASSES_WITHOUT_GRAM):
        settled = True
        for slot in range(fit.work.size):
            old = fit.coef[slot]
            if old == 0 and fit.excess[slot] <= 0:
                continue
            feature = fit.work.feature[slot]
            mean = fit.problem.columns.leftover_mean[feature]
            gradient = fit.problem.columns.dot(feature, fit.errors) + offset * n * mean
            change = best_change(fit, slot, gradient)
            change_coefficient(fit, slot, change, gradient)
            fit.problem.columns.add_stored(feature, -change, fit.errors)
            offset += change * mean
            settled &= same_sign(old, fit.coef[slot])
        fit.update_penalty()
        allow_interrupt(&fit.work.work_done, fit.work.size * n)
    rebuild_support(fit)
    fit.recompute()
    return settled
