cimport cython

from qpcore.factors.kkt cimport KKT
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef enum:
    MOST_DIRECTIONS = 24


@cython.final
cdef class Face(Arena):
    # The equality QP of a working set, solved through regularized KKT factors.
    #
    # Refinement against the true equations starts from the caller's point, so where x or y is not
    # unique the answer stays near the old one, and keeps its signs.
    cdef Scaled problem
    cdef KKT kkt
    cdef signed char* side  # the working set
    cdef signed char* factored  # whether each constraint was in it when the factors were made
    cdef bint has_factors
    cdef double dual_regularization  # in the range-space form, may be lowered for ill-conditioned rows
    cdef double* point  # (x, y)
    cdef double* product  # (Qx + A'y, Ax) at that point
    cdef double* residual
    cdef double primal_size, dual_size  # of the terms in the two kinds of equation
    cdef double most_size  # a cap on the first
    cdef double error  # relative to those
    cdef (double*)[<int>MOST_DIRECTIONS] directions  # each followed by its image; allocated when needed

    # Returns False if the control expires.
    cdef int solve(self, Control control) except -1 nogil
    cdef int factorize(self, Control control) except -1 nogil
    cdef void measure(self) noexcept nogil
    cdef int refine(self, Control control) except -1 nogil
    cdef int accelerate(self, Control control) except -1 nogil
