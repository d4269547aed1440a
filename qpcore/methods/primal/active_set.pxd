from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.prices cimport Prices
from qpcore.factors.reduced_hessian cimport ReducedHessian
from qpcore.matrix.sparse cimport Vector
from qpcore.methods.primal.iterate cimport Iterate
from qpcore.methods.primal.objective cimport Objective
from qpcore.methods.primal.ratio_test cimport RatioTest
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef class ActiveSet(Arena):
    # A point, its working set, and the factors, gradient and reduced costs that go with them. The steps of
    # Descent only update these. Here they are computed from the data.
    cdef Scaled problem
    cdef Prices prices
    cdef NullSpace space
    cdef Objective objective
    cdef ReducedHessian hessian
    cdef Iterate point
    cdef RatioTest ratio
    cdef Control control

    cdef double feasibility, optimality  # the tolerances asked for; rounding may force larger ones
    cdef bint expects_free_space  # the temporary bounds stand where an earlier solve or the caller had none
    cdef bint tries_subspace_minimizer  # the minimizer on the working set may be feasible though the point is not
    cdef bint feasible  # in phase 2
    cdef bint stationary  # at the minimizer on the working set
    cdef bint moved  # since `recompute`
    cdef bint inexact  # a Newton step has met another curvature than the reduced Hessian's
    cdef int batch  # how many constraints to release at once
    cdef long long steps
    cdef long long trusted_until  # the step before which the reduced Hessian is not rebuilt

    cdef bint prices_by_column  # else the rounding of the largest multiplier stands for that of every reduced cost
    cdef double* rounding
    cdef double* u
    cdef Vector combined  # Z u
    cdef int* temporaries

    # Factorize the working set afresh, then `recompute`.
    cdef int restart(self) except -1 nogil
    # Remove every perturbation and recompute point, gradient and reduced costs, refined.
    cdef int recompute(self) except -1 nogil
    cdef void resume(self) noexcept nogil
    cdef void polish(self) noexcept nogil
    # One step of refinement of x and the reduced costs with residuals in twice the precision. `saved` has m entries.
    cdef void refine_precisely(self, double* saved) noexcept nogil
    # Nearly parallel rows in the working set magnify the rounding in their bounds, and can so put a variable
    # outside its own. Move each such variable back, at the expense of those rows. Returns whether any was moved.
    cdef int absorb_violations(self) except -1 nogil
    cdef int absorb(self, int j, double excess) except -1 nogil
    # Refactorize. False if the working set proves singular.
    cdef int refresh(self) except -1 nogil
    cdef int rebuild_hessian(self) except -1 nogil
    cdef int close_space(self) except -1 nogil
    cdef int begin_feasibility(self, bint refine) except -1 nogil
    cdef int begin_optimality(self) except -1 nogil
    cdef int release_batch(self, const int* candidates, int count) except -1 nogil
    cdef int release_temporaries(self) except -1 nogil
    # Returns the value of the scaled objective.
    cdef double recompute_gradient(self) noexcept nogil
    cdef void recompute_reduced_costs(self, bint refine) noexcept nogil
    # From now on, hold each reduced cost to the rounding of its own terms. That takes a pass over A each time.
    cdef int price_by_column(self) except -1 nogil
    cdef void estimate_rounding(self) noexcept nogil
