cimport cython

from qpcore.matrix.sparse cimport Vector
from qpcore.methods.primal.active_set cimport ActiveSet
from qpcore.methods.primal.ratio_test cimport Stop
from qpcore.methods.primal.second_order cimport SecondOrder


cdef enum Halt:  # why `run` returns
    NO_CANDIDATE  # no constraint is worth releasing
    UNBLOCKED  # nothing ends the step along `direction`
    BROKEN  # the factors can no longer be trusted
    CYCLING  # many steps have gained nothing
    BUDGET_SPENT
    EXPIRED  # the control


@cython.final
cdef class Descent(ActiveSet):
    # The iterations of the primal method. They work to tolerances and claim nothing.
    cdef SecondOrder second_order  # None if the problem is convex
    cdef double next_forecast  # the work at which to look at the budget again
    cdef double most_dimensions  # of the null space, within the budget
    cdef double perturbation  # its size; 0 for the least-index rule instead
    cdef bint met_negative_curvature  # a step has followed negative curvature

    cdef const Vector* direction  # the step is along scale * direction
    cdef double scale, slope, curvature, limit
    cdef int released  # in this iteration, if alone; else -1
    cdef signed char released_state
    cdef int stalled
    cdef long long first_step  # of this solve
    cdef long long next_review
    cdef double[2] least  # infeasibility and objective at any review
    cdef long long* postponed_at

    # Forget the progress made so far, at the start of an attempt.
    cdef void begin(self) noexcept nogil
    cdef int run(self) except -1 nogil

    cdef bint is_over_budget(self) noexcept nogil
    cdef bint is_cycling(self) noexcept nogil
    cdef int release_best(self) except -1 nogil
    cdef int release(self, int j) except -1 nogil
    cdef int release_more(self) except -1 nogil
    cdef bint find_direction(self) noexcept nogil
    cdef Stop find_stop(self) noexcept nogil
    cdef int postpone(self, const Stop* stop) except -1 nogil
    cdef void move(self, double step) noexcept nogil
    cdef int add_constraint(self, const Stop* stop) except -1 nogil
    cdef int arrive(self) except -1 nogil
    cdef void watch_progress(self, const Stop* stop) noexcept nogil
