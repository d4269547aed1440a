cimport cython

from qpcore.factors.kkt cimport KKT
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena
from qpcore.support.sweep cimport Piece, Tally


cdef enum:
    MOST_DIRECTIONS = 24


@cython.final
cdef class Face(Arena):
    # The equality QP of a working set, solved through regularized KKT factors.
    #
    # Refinement against the true equations starts from the caller's point, so where x or y is not
    # unique the answer stays near the old one. With `weight`, near means in the metric of the interior
    # pass, in which a small slack or multiplier hardly moves and so keeps its sign (Mehrotra and Ye, 1993).
    cdef Scaled problem
    cdef KKT kkt
    cdef double* c  # this and the bounds are the problem's, unless a caller points them at other right-hand sides
    cdef double* lower
    cdef double* upper
    cdef signed char* side  # the working set
    cdef signed char* factored  # whether each constraint was in it when the factors were made
    cdef bint has_factors
    cdef double primal_regularization, dual_regularization
    cdef bint is_barely_regularized  # variables with curvature have next to no regularization
    cdef bint by_length  # each row's regularization is in proportion to its squared length
    cdef double* weight  # dual / slack of each constraint, or 0 for none
    cdef bint precise  # sum the residuals in twice the precision
    cdef double* point  # (x, y)
    cdef double* product  # (Qx + A'y, Ax) at that point
    cdef double* residual
    cdef double primal_size, dual_size  # of the terms in the two kinds of equation
    cdef double most_size  # a cap on the first
    cdef double error, row_error  # relative to those: of all equations, and of the rows alone
    # What a sum of k terms as large as x leaves in the longest row: sqrt(k) roundings of the total. Right-hand sides
    # that were summed so make dependent rows inconsistent by that much, and no refinement removes it.
    cdef double row_rounding
    cdef (double*)[<int>MOST_DIRECTIONS] directions  # each followed by its image; allocated when needed

    # Forget the weights, and take regularizations that suit any problem.
    cdef void reset(self) noexcept nogil
    cdef void reset_regularization(self) noexcept nogil
    # Start again from y = 0. Of the multipliers that dependent rows allow, refinement then finds those
    # with the least sum of |y_i a_i|^2.
    cdef void forget_multipliers(self) noexcept nogil
    cdef void regularize_least(self) noexcept nogil
    # Raise the regularizations, after rounding has spoiled a pivot. False if they are at their most.
    cdef bint raise_regularization(self) noexcept nogil
    # Put the point on its bounds, and factorize if the working set has changed. False if the control expires.
    cdef int prepare(self, Control control) except -1 nogil
    # Refine for so many steps, or until the error is below `wanted` or falls slowly.
    cdef int refine(self, int steps, double wanted, Control control) except -1 nogil
    # Conjugate residuals, for when eigenvalues smaller than the regularization slow refinement.
    cdef int accelerate(self, double wanted, Control control) except -1 nogil

    # Whether the error is at most this, beyond the rounding of the rows ...
    cdef bint is_solved(self, double error) noexcept nogil
    # ... and beyond that which x leaves in Qx too.
    cdef bint is_solved_to_rounding(self, double error) noexcept nogil

    cdef int factorize(self, Control control) except -1 nogil
    cdef void write_shifts(self, const Piece* piece) noexcept nogil
    cdef void keep_unknowns(self, const Piece* piece, double* correction) noexcept nogil
    cdef void measure(self) noexcept nogil
    cdef void measure_piece(self, const Piece* piece, Tally* tally) noexcept nogil
    cdef void sum_precisely(self, const Piece* piece) noexcept nogil
    cdef void sum_rows_precisely(self, const Piece* piece) noexcept nogil
