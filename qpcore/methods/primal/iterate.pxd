cimport cython
from libc.stdint cimport uint64_t

from qpcore.factors.prices cimport Prices
from qpcore.matrix.sparse cimport Vector
from qpcore.problem.scaling cimport Scaled
from qpcore.support.memory cimport Arena


@cython.final
cdef class Iterate(Arena):
    # The point v = (x, Ax) of the primal method, the bounds it works with, and the gradient there.
    #
    # Between two calls of `snap`, bounds may be widened and working constraints may rest
    # up to `tolerance` off their bounds.
    cdef Scaled problem
    cdef Prices prices
    cdef double* v
    cdef double* lower
    cdef double* upper
    cdef double* gradient  # of the objective, or in phase 1 of the sum of infeasibilities
    cdef Vector change  # in the gradient, since the reduced costs last took account of it
    cdef double tolerance
    cdef int violations  # kept in phase 1
    cdef bint perturbed
    cdef uint64_t seed

    # Go back to the problem's bounds, and put each working constraint exactly on its own.
    # Returns whether one had to move.
    cdef bint snap(self) noexcept nogil
    # Widen, by random amounts near `size`, the bounds that inactive constraints touch.
    cdef void perturb(self, double size) noexcept nogil
    cdef double worst_violation(self) noexcept nogil
    # Set the gradient to that of the sum of infeasibilities, and return the sum.
    cdef double measure_violations(self) noexcept nogil
    # Bring that gradient up to date after a move, and return the change in the sum.
    cdef double track_violations(self, const Vector* direction, double step) noexcept nogil
    cdef void advance(self, const Vector* direction, double step) noexcept nogil
    cdef void shift_gradient(self, const Vector* product, double step) noexcept nogil
