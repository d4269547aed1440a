from qpcore.factors.prices cimport Prices
from qpcore.factors.reduced_hessian cimport ReducedHessian
from qpcore.matrix.sparse cimport Vector
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef class NullSpace(Arena):
    # A basis Z for the moves of v = (x, Ax) that keep the working set, which is in `prices.state`.
    # Vectors have an entry for each of the n + m constraints, unless they are coordinates in Z.
    cdef Scaled problem
    cdef Prices prices
    cdef ReducedHessian hessian
    cdef Control control
    cdef int dimension
    cdef double work  # done so far, in units of about one entry of a sparse solve's result
    cdef double budget  # for `work`; `factorize` stops there, and makes the remaining rows INACTIVE
    cdef Vector edge  # the column that `release` added last

    # Start from scratch at a vertex: dependent constraints become INACTIVE, and TEMPORARY ones
    # are added until the dimension is 0.
    cdef int factorize(self) except -1 nogil
    # Add TEMPORARY constraints until the dimension is 0, keeping the factors if the backend can.
    cdef int close(self) except -1 nogil
    # Refactorize, to be rid of the updates; Z stays the same. False if the working set proves singular.
    cdef int refresh(self) except -1 nogil
    cdef bint needs_refactorization(self) noexcept nogil
    cdef bint is_fresh(self) noexcept nogil
    # Correct the inactive entries of v so that Mv = 0. Returns whether the correction was
    # large enough to need a second call, which refines it.
    cdef bint restore(self, double* v) noexcept nogil

    # Set `prices.reduced_cost` from the gradient, with a step of refinement if `refine` and they need it.
    cdef void compute_reduced_costs(self, const double* gradient, bint refine) noexcept nogil
    # The same, knowing how the gradient has changed since. `change` is left empty.
    cdef void update_reduced_costs(self, const double* gradient, Vector* change) noexcept nogil
    # out = Z' vector, and out = Z u
    cdef void reduce(self, const Vector* vector, double* out) noexcept nogil
    cdef void expand(self, const double* u, Vector* out) noexcept nogil

    # Make j INACTIVE. Z gains `edge`, along which v[j] rises. The caller borders the Hessian.
    cdef int release(self, int j) except -1 nogil
    # Undo the latest `release`, that of j. The caller sees to the Hessian.
    cdef int retract(self, int j, signed char state) except -1 nogil
    # Add j to the working set and update the Hessian. Returns False, and changes nothing, if j
    # depends on the working set as far as the factors can tell.
    cdef int add_constraint(self, int j, signed char state) except -1 nogil
    # A constraint that would span `edge` with much smaller entries than the one released, or -1.
    cdef int better_coordinate(self) noexcept nogil
