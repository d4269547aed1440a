cimport cython

from qpcore.problem.model cimport Model
from qpcore.support.control cimport Status
from qpcore.support.memory cimport Arena


cdef enum Outcome:  # how an attempt ended, in the order of qpcore.driver.outcomes.Outcome
    SOLVED  # the KKT conditions hold
    RAY  # the objective falls without limit along `ray`
    FARKAS  # the multipliers prove the constraints inconsistent
    STOPPED  # by a limit or by the user
    CUT_OFF  # the objective is sure to lie above the cutoff
    OUT_OF_BUDGET
    NOT_APPLICABLE  # the method needs a kind of Q that this is not
    DIVERGED  # the iterates behave as if there were no solution, but give no proof
    STALLED  # rounding error keeps the method from passing the check
    REFUTED  # an answer to another form of the problem fails the check on this one
    UNFINISHED  # a start, or an attempt that is still running

cdef enum Curvature:  # what is known of the second-order conditions at a KKT point
    CONVEX  # the problem is convex
    NONNEGATIVE  # no feasible direction of zero slope has negative curvature
    UNDECIDED


@cython.final
cdef class Solution(Arena):
    # An iterate in the caller's scale: a point, its multipliers and its working set. A method starts
    # from one and returns one.
    cdef readonly int n, m
    cdef public Outcome outcome
    cdef public Curvature curvature
    cdef public bint met_negative_curvature  # along a direction that keeps the equalities
    cdef public Status status  # the claim, which only the last step of the pipeline makes
    cdef public tuple route  # the method and the backend that it comes from
    cdef public Model model  # on which the outcome and the residuals were checked, or None
    cdef public tuple stopped  # if a limit ended it: the attempt, and a start from which that would go on
    cdef long long ticket  # of the run that it ended; see Method.run
    cdef public double objective
    cdef readonly double primal_residual, dual_residual, gap
    cdef readonly double residual_norm  # |Cx - d|
    cdef readonly bint has_point, has_sides
    cdef public bint refined  # refinement has converged: what is left of the dual residual may be rounding
    cdef public bint fragile  # the multipliers magnify the rounding of a plain sum Ax into a gap that is not there
    cdef public bint may_be_infeasible, may_be_unbounded, has_run_off  # see Checker.flag_hidden_certificates
    cdef double* point
    cdef double* multiplier  # z, then y: positive at an upper bound
    cdef signed char* side  # -1 at the lower bound, +1 at the upper, 0 outside the working set
    cdef bint has_ray  # that has passed its test, though no feasible point is known
    cdef double* ray  # NULL until `reserve_ray`

    cdef int reserve_ray(self) except -1 nogil
    # Take over what another solution says of itself, but not its vectors.
    cpdef inherit(self, Solution other)
    cdef void copy_to(self, Solution other) noexcept
    cdef object view(self, void* data, Py_ssize_t size, int kind)


cpdef Solution new_solution(int n, int m)
