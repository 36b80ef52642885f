# Coordinate descent over the working set.

cdef enum:
    PASSES_WITHOUT_GRAM = 10


cdef inline double update_coordinate(Fit fit, Py_ssize_t slot, double gradient) noexcept nogil:
    """Minimize over one coefficient and return its change. Gradients are left to the caller."""
    cdef double norm = fit.problem.columns.norm[fit.work.feature[slot]]
    cdef double x = fit.row[slot], old = fit.coef[slot]
    cdef double curvature = norm * norm + fit.ridge[slot] + fit.problem.share * x * x
    cdef double pull = gradient + x * fit.residual, threshold = fit.penalty * fit.weight[slot]
    cdef double target = pull + curvature * old, change = -old
    if fabs(target) > threshold:
        change = (pull - copysign(threshold, target)) / curvature
    fit.coef[slot] += change
    fit.residual -= fit.problem.share * x * change
    fit.rss += change * (change * norm * norm - 2 * gradient)
    return change


cdef inline bint same_sign(double a, double b) noexcept nogil:
    return (a > 0) == (b > 0) and (a < 0) == (b < 0)


cdef int descend_on_gram(Fit fit) except -1 nogil:
    """One pass over the slots that failed the last check."""
    cdef Py_ssize_t slot, size = fit.work.size
    cdef double old, change
    for slot in range(size):
        if fit.excess[slot] <= 0:
            continue
        old = fit.coef[slot]
        change = update_coordinate(fit, slot, fit.gradient[slot])
        add_scaled(size, -change, fit.work.gram + slot * fit.work.stride, fit.gradient)
        fit.gradient[slot] -= fit.ridge[slot] * change
        if old == 0 and fit.coef[slot] != 0:
            fit.support.add(slot)
        elif old != 0 and fit.coef[slot] == 0:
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
            change = update_coordinate(fit, slot, gradient - fit.ridge[slot] * old)
            fit.problem.columns.add_stored(feature, -change, fit.errors)
            offset += change * mean
            settled &= same_sign(old, fit.coef[slot])
        fit.update_penalty()
        allow_interrupt(&fit.work.work_done, fit.work.size * n)
    fit.support.rebuild(fit.coef)
    fit.recompute()
    return settled
