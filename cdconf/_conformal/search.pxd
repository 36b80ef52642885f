from cdconf._conformal.rule cimport SetBuilder
from cdconf._utils.runtime cimport Owner


cdef class Refits(Owner):
    # Of the last refit
    cdef double* residuals  # signed, of the n training rows
    cdef double prediction  # for the test row

    cdef int refit(self, double trial) except -1 nogil


cdef int add_every_cell(SetBuilder builder, Refits refits) except -1 nogil
cdef int search_beyond_grid(SetBuilder builder, Refits refits) except -1 nogil
