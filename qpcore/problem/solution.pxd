cimport cython

from qpcore.support.control cimport Status
from qpcore.support.memory cimport Arena


@cython.final
cdef class Solution(Arena):
    # A point, its multipliers and its working set, in the caller's units: an answer or a start.
    cdef readonly int n, m
    cdef public Status status
    cdef public double objective
    cdef readonly double primal_residual, dual_residual, gap
    cdef readonly double residual_norm  # |Cx - d|
    cdef readonly bint has_point, has_sides
    cdef readonly bint may_be_infeasible, may_be_unbounded  # though it passes the check; see Checker.note_doubts
    cdef double* point
    cdef double* multiplier  # z, then y: positive at an upper bound
    cdef signed char* side  # -1 at the lower bound, +1 at the upper, 0 outside the working set
    cdef double* ray  # NULL until `reserve_ray`

    cdef int reserve_ray(self) except -1 nogil
    cdef object view(self, void* data, Py_ssize_t size, int kind)


cdef Solution new_solution(int n, int m)
