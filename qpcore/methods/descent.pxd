cimport cython

from qpcore.matrix.sparse cimport Vector
from qpcore.methods.active_set cimport ActiveSet
from qpcore.methods.ratio_test cimport Stop
from qpcore.methods.second_order cimport SecondOrder


cdef enum Outcome:
    NO_CANDIDATE  # no constraint is worth releasing
    ENDLESS  # nothing ends the step along `direction`
    BROKEN  # the factors can no longer be trusted
    CIRCLING  # many steps have gained nothing
    SPENT  # the budget
    STOPPED  # by the control


@cython.final
cdef class Descent(ActiveSet):
    # The iterations of the primal method. They work to tolerances and claim nothing.
    cdef SecondOrder second_order  # None if the problem is convex
    cdef double perturbation  # its size; 0 for the least-index rule instead
    cdef bint curved_down  # a step has followed negative curvature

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

    cdef bint is_nearly_done(self) noexcept nogil
    cdef bint is_circling(self) noexcept nogil
    cdef int release_best(self) except -1 nogil
    cdef int release(self, int j) except -1 nogil
    cdef int release_more(self) except -1 nogil
    cdef bint find_direction(self) noexcept nogil
    cdef Stop find_stop(self) noexcept nogil
    cdef int postpone(self, const Stop* stop) except -1 nogil
    cdef void move(self, double step) noexcept nogil
    cdef int hold(self, const Stop* stop) except -1 nogil
    cdef int arrive(self) except -1 nogil
    cdef void watch_progress(self, const Stop* stop) noexcept nogil
