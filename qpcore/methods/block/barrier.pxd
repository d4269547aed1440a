from qpcore.methods.block.newton cimport Newton
from qpcore.methods.block.sides cimport Side
from qpcore.support.sweep cimport Piece, Tally


cdef enum:  # the two sides of a constraint
    LOWER
    UPPER

cdef struct Step:
    double* point  # in (x, y)
    double* move  # in v = (x, Ax)
    (double*)[2] target  # by side: the change in slack * dual that it aims at
    double primal_length, dual_length  # to the boundary

cdef enum Aim:
    AFFINE  # at slack * dual = 0
    CENTERED  # at mu, with the second-order term of the affine step
    RECENTERED  # where the current step does, but with fewer outliers among the products


cdef class Barrier(Newton):
    # An interior iterate of the scaled problem, and the passes that measure and move it. Each finite bound of an
    # inequality has sign (v - bound) = slack > 0, with a multiplier dual > 0.
    cdef int bounds  # how many there are
    cdef (double*)[2] slack
    cdef (double*)[2] dual  # 0 where there is no bound
    cdef (float*)[2] pressure  # see Side
    cdef signed char* has_side  # by piece and side
    cdef double* product  # (Qx + A'y, Ax)
    cdef double* multiplier  # of the inequalities: the sum of -sign * dual
    cdef Step step, trial
    cdef double* trial_arrays  # allocated for the first trial
    cdef int unsure  # bounds whose last prediction was ambiguous, or another than the one before
    cdef double mu, objective, dual_objective
    cdef double gradient_size, largest_multiplier
    cdef double primal_error, dual_error, gap  # `error` is the largest
    # The arguments of the current pass.
    cdef Aim aim
    cdef Step* sought
    cdef double wanted_mu, trust, primal_length, dual_length

    # Classify the constraints, and allocate. The slacks and duals are left at 0.
    cdef int reserve(self) except -1 nogil
    # Free the arrays. Only `reserve` may follow.
    cdef void release(self) noexcept nogil
    # Between iterations, free the arrays of the trial. Of `step`, only the point is kept.
    cdef void release_trial(self) noexcept nogil
    cdef bint has_bound(self, int j, int side) noexcept nogil
    # After any change to the iterate but a step: its weights, multipliers and errors.
    cdef void evaluate(self) noexcept nogil
    # Set `step`, or `trial` if it is RECENTERED, and how far it can go. Only the CENTERED one is refined, and False if
    # it is of no use. `trust` is the share of the second-order term; the lengths are those at which to recenter.
    cdef int find_newton_step(self, Aim aim, double mu, double trust, double primal, double dual) except -1 nogil
    # From the affine step: predict the working set, and return what mu would be after it.
    cdef double predict(self) noexcept nogil
    # Go along `step`, and evaluate.
    cdef void take_step(self, double primal, double dual) noexcept nogil

    cdef int reserve_trial(self) except -1 nogil
    cdef bint find_side(self, const Piece* piece, int side, const Step* step, Side* found) noexcept nogil
    cdef void weigh(self, const Piece* piece) noexcept nogil
    cdef void measure(self) noexcept nogil
    cdef void measure_piece(self, const Piece* piece, Tally* tally) noexcept nogil
    cdef void write_right_side(self, const Piece* piece) noexcept nogil
    cdef void follow(self, const Piece* piece, Tally* tally) noexcept nogil
