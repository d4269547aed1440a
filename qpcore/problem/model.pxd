cimport cython
from libc.math cimport INFINITY

from qpcore.matrix.storage cimport Matrix
from qpcore.support.memory cimport Arena
from qpcore.support.tolerances cimport REMOTE_BOUND


@cython.final
cdef class Model(Arena):
    # minimize offset + c'x + x'Qx / 2 + |Cx - d|^2 / 2  subject to  lower <= (x, Ax) <= upper
    #
    # Bounds and rows are numbered alike, 0..n+m-1. C is None except in a least-squares problem.
    # A model never changes: an update makes a new one that shares the matrices it keeps.
    cdef readonly int n, m
    cdef readonly Matrix Q, A, C
    cdef readonly double offset
    cdef readonly int crossed  # a constraint that no number satisfies, or -1
    cdef readonly bint has_remote_bounds
    cdef readonly bint has_huge_costs  # any of size REMOTE_COST
    cdef double* c
    cdef double* lower
    cdef double* upper
    cdef double* d

    cdef bint has_bounds_of(self, Model other) noexcept nogil
    cdef bint has_vectors_of(self, Model other) noexcept nogil
    # Whether every variable has two finite bounds.
    cdef bint is_boxed(self) noexcept nogil
    cdef int reserve(self) except -1
    # A copy whose vectors may be changed, after which `survey_bounds` sets `crossed` and the two flags.
    cdef Model draft(self)
    cdef void survey_bounds(self) noexcept nogil
    cdef int set_vectors(self, c, row_lower, row_upper, lower, upper) except -1


cpdef Model new_model(Q, c, A, row_lower, row_upper, lower, upper, offset)


cdef inline bint is_remote(double upper, double lower) noexcept nogil:
    """Whether an upper bound may stand for "none". Negate and swap the two to ask it of a lower bound."""
    return (upper >= REMOTE_BOUND) & (upper < INFINITY) & (lower < upper)
