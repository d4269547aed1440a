cimport cython

from qpcore.methods.block.newton cimport Newton


cdef struct Sides:
    # The finite bounds of the inequalities: sign (v[index] - bound) = slack > 0, with a multiplier dual > 0.
    # They are in the order of their constraints.
    int count
    int* index
    float* sign
    double* slack
    double* dual
    double* residual  # sign (v[index] - bound) - slack
    double* inverse  # 1 / (slack * dual)
    double* target  # the change in slack * dual that the step being computed aims at

cdef struct Step:
    double* point  # in (x, y)
    double* slack  # this and the next are NULL in a trial
    double* dual
    double primal_length, dual_length  # to the boundary


@cython.final
cdef class Interior(Newton):
    # An infeasible primal-dual interior-point method on the scaled problem. Its caller decides when to stop.
    cdef Sides sides
    cdef Step step, trial
    cdef double* product  # (Qx + A'y, Ax)
    cdef double* multiplier  # of the inequalities: the sum of -sign * dual
    cdef double* move  # the step in v = (x, Ax)
    cdef signed char* guess  # the predicted side of each constraint
    cdef readonly int iterations
    cdef int short_steps  # in a row
    cdef int inflations
    cdef int inflated  # the iteration of the last inflation
    cdef bint nonconvex  # by more than rounding. Small errors then say little of how far the iterates have to go.
    cdef int unsure  # sides whose last prediction was ambiguous, or another than the one before
    cdef double mu, objective, dual_objective
    cdef double gradient_size, drift_limit
    cdef double primal_error, dual_error, gap  # `error` is the largest

    # Choose the first iterate. This and `advance` return False if the control expires.
    cdef int begin(self) except -1 nogil
    # The same near a given x, for a nonconvex problem, where the answer depends on the start.
    cdef int begin_near(self, const double* x) except -1 nogil
    # One iteration, after which the errors are those of the new iterate.
    cdef int advance(self) except -1 nogil
    # On a large problem, give up the arrays that the next iteration can compute again, for the crossover to have room.
    # A convex pass keeps them: it is so short that touching new pages would add a twentieth.
    cdef void pause(self) noexcept nogil

    cdef int reset(self) except -1 nogil
    cdef int list_sides(self) except -1 nogil
    cdef int reserve_steps(self) except -1 nogil
    cdef void center(self) noexcept nogil
    cdef int shrink_multipliers(self) except -1 nogil
    cdef void inflate(self) noexcept nogil
    cdef void evaluate(self) noexcept nogil
    cdef int find_step(self) except -1 nogil
    cdef int newton(self, Step* step, bint refined) except -1 nogil
    cdef void follow_sides(self, Step* found) noexcept nogil
    cdef double predict(self) noexcept nogil
    cdef int recenter(self, double mu) except -1 nogil
    cdef void take_step(self) noexcept nogil
