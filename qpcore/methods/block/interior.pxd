cimport cython

from qpcore.methods.block.barrier cimport Barrier


@cython.final
cdef class Interior(Barrier):
    # An infeasible primal-dual interior-point method on the scaled problem. Its caller decides when to stop.
    cdef readonly int iterations
    cdef int short_steps  # in a row
    cdef int inflations
    cdef int inflated  # the iteration of the last inflation
    cdef bint nonconvex  # by more than rounding. Small errors then say little of how far the iterates have to go.
    cdef double drift_limit

    # Choose the first iterate. This and `advance` return False if the control expires.
    cdef int begin(self) except -1 nogil
    # The same near a given x, for a nonconvex problem, where the answer depends on the start.
    cdef int begin_near(self, const double* x) except -1 nogil
    # One iteration, after which the errors are those of the new iterate.
    cdef int advance(self) except -1 nogil

    cdef int reset(self) except -1 nogil
    cdef void center(self, const double* value, const double* force) noexcept nogil
    cdef int find_least_multipliers(self, const double* y, double* least) except -1 nogil
    cdef int shrink_multipliers(self) except -1 nogil
    cdef bint may_inflate(self) noexcept nogil
    cdef void inflate(self) noexcept nogil
    cdef int find_step(self) except -1 nogil
    cdef int recenter(self, double mu) except -1 nogil
