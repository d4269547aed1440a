cimport cython

from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.prices cimport Prices
from qpcore.factors.reduced_hessian cimport ReducedHessian
from qpcore.matrix.sparse cimport Vector
from qpcore.methods.iterate cimport Iterate
from qpcore.methods.objective cimport Objective
from qpcore.methods.ratio_test cimport RatioTest, Stop
from qpcore.methods.second_order cimport SecondOrder
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef enum Outcome:
    NO_CANDIDATE  # no constraint is worth releasing
    ENDLESS  # nothing ends the step along `direction`
    BROKEN  # the factors can no longer be trusted
    SPENT  # the budget
    STOPPED  # by the control


@cython.final
cdef class Descent(Arena):
    # The iterations of the primal method. They work to tolerances and claim nothing.
    cdef Scaled problem
    cdef Prices prices
    cdef NullSpace space
    cdef Objective objective
    cdef ReducedHessian hessian
    cdef Iterate point
    cdef RatioTest ratio
    cdef SecondOrder second_order  # None if the problem is convex
    cdef Control control

    cdef double feasibility, optimality  # the tolerances asked for; rounding may force larger ones
    cdef double perturbation  # its size; 0 for the least-index rule instead
    cdef double budget  # for `space.work`
    cdef bint informed  # the temporary bounds stand where an earlier solve or the caller had none
    cdef bint hopeful  # the minimizer on the working set may be feasible though the point is not
    cdef bint feasible  # in phase 2
    cdef bint stationary  # at the minimizer on the working set
    cdef bint moved  # since `settle`
    cdef bint curved_down  # a step has followed negative curvature

    cdef const Vector* direction  # the step is along scale * direction
    cdef double scale, slope, curvature, limit
    cdef Vector combined
    cdef double* u
    cdef int released  # in this iteration, if alone; else -1
    cdef signed char released_state
    cdef int stalled, batch
    cdef long long steps, first_step  # of this solve
    cdef long long trusted_until  # the step before which the reduced Hessian is not rebuilt
    cdef bint inexact  # a Newton step has met another curvature than the reduced Hessian's
    cdef long long* postponed_at
    cdef int* temporaries

    cdef int run(self) except -1 nogil
    # Factorize the working set afresh, then `settle`.
    cdef int restart(self) except -1 nogil
    # Remove every perturbation and recompute point, gradient and rates, refined.
    cdef int settle(self) except -1 nogil
    cdef void resume(self) noexcept nogil
    # One step of refinement of x and the rates with residuals in twice the precision. `saved` has m entries.
    cdef void sharpen(self, double* saved) noexcept nogil

    cdef bint is_nearly_done(self) noexcept nogil
    cdef int refresh(self) except -1 nogil
    cdef int rebuild_hessian(self) except -1 nogil
    cdef int close_space(self) except -1 nogil
    cdef int begin_feasibility(self, bint refine) except -1 nogil
    cdef int begin_optimality(self) except -1 nogil
    cdef void recompute_gradient(self) noexcept nogil
    cdef void recompute_rates(self, bint refine) noexcept nogil
    cdef void polish(self) noexcept nogil
    cdef int release_temporaries(self) except -1 nogil
    cdef int release_batch(self, const int* candidates, int count) except -1 nogil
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
