cimport cython

from qpcore.factors.kkt cimport KKT
from qpcore.methods.block.crossover cimport Crossover
from qpcore.methods.block.curvature cimport Curvature
from qpcore.methods.block.interior cimport Interior
from qpcore.methods.block.progress cimport Progress
from qpcore.methods.method cimport Method
from qpcore.problem.certificate cimport Certifier
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport STALLED, Outcome, Solution
from qpcore.support.control cimport Control


cdef enum Stage:  # at which a run was stopped, for the next to go on from
    NO_PASS
    PREDICTING
    FINISHING


@cython.final
cdef class Block(Method):
    # An interior pass predicts the working set, and the crossover makes it exact. A start with a working set
    # goes to the crossover at once. One ordering serves every factorization of every run.
    # Steps that return an Outcome give UNFINISHED to go on.
    cdef readonly Scaled problem
    cdef readonly KKT kkt
    cdef readonly Interior interior
    cdef Crossover crossover
    cdef Curvature curvature  # of a problem that is not convex
    cdef double* origin  # the x near which an interior pass on such a problem is to begin ...
    cdef bint has_origin  # ... if there is one
    cdef Certifier checker
    cdef readonly bint convex  # as far as the claim goes; Q may still be indefinite by the rounding of its data
    cdef bint analyzed, resumable, was_stopped
    cdef public bint tests_convexity  # on the equalities, by inertia, since no form or claim is to do it
    cdef Stage stage
    cdef Progress progress  # of the interior pass
    cdef bint follows_curvature  # Q is indefinite by more than rounding
    cdef long long first_factorization  # of this run

    cpdef bint analyze(self, Control control) except -1
    cdef double factorization_work(self) noexcept nogil
    cdef bint is_promising(self, Solution start) noexcept nogil
    cdef Outcome find_minimizer(self, Solution solution, bint warm) except? STALLED nogil
    cdef Outcome judge_curvature(self, Solution solution) except? STALLED nogil
    cdef int begin_pass(self) except -1 nogil
    cdef Outcome predict_and_finish(self, Solution solution) except? STALLED nogil
    cdef Outcome solve_equations(self, Solution solution) except? STALLED nogil
    cdef bint may_follow_a_ray(self) noexcept nogil
    cdef int try_to_finish(self, Solution solution) except -1 nogil
    cdef Outcome review(self, Solution solution) except? STALLED nogil
    cdef Outcome find_certificate(self, Solution solution) except? STALLED nogil
    cdef int purifies_to_farkas(self, Solution solution) except -1 nogil
    cdef int is_ray(self, Solution solution, const double* point, const double* direction) except -1 nogil
    cdef bint is_farkas(self, Solution solution, const double* y) noexcept nogil
    cdef int notice_indefiniteness(self) except -1 nogil
