cimport cython

from qpcore.matrix.sparse cimport Compressed
from qpcore.problem.model cimport Model
from qpcore.support.memory cimport Arena


@cython.final
cdef class Propagator(Arena):
    # Bounds that the rows imply. With the others at their most helpful bounds, a row leaves each variable an interval,
    # and an integer its whole numbers. What follows for continuous variables serves only for further rows.
    cdef Model model
    cdef Compressed rows
    cdef signed char* is_integer
    cdef double* lower  # by variable
    cdef double* upper
    cdef int* queue  # of rows, in a ring
    cdef signed char* is_queued
    cdef int head, queued

    # Start from the model's bounds, with no row to look at.
    cdef void reset(self) noexcept nogil
    cdef void restrict(self, int j, double lower, double upper) noexcept nogil
    # False if no point is left.
    cdef bint propagate(self) noexcept nogil
    cdef bint propagate_side(self, int i, double sign, double bound) noexcept nogil
