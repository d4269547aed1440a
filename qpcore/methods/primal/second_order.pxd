cimport cython

from qpcore.factors.null_space cimport NullSpace
from qpcore.matrix.sparse cimport Vector
from qpcore.methods.primal.iterate cimport Iterate
from qpcore.methods.primal.objective cimport Objective
from qpcore.methods.primal.ratio_test cimport RatioTest
from qpcore.support.memory cimport Arena


cdef enum Verdict:
    MINIMIZER  # no feasible direction of zero slope has negative curvature
    NO_VERDICT
    ESCAPED  # the point has moved downhill, and the working set has to be factorized again
    DOWNHILL_RAY  # `direction` goes downhill for ever


@cython.final
cdef class SecondOrder(Arena):
    # Looks for negative curvature at a KKT point whose reduced Hessian is positive definite,
    # by releasing the constraints whose multipliers are zero.
    cdef NullSpace space
    cdef Objective objective
    cdef Iterate point
    cdef RatioTest ratio
    cdef Vector direction, part
    cdef double* u
    cdef int cursor
    cdef int count  # of the weakly active constraints, those with zero multipliers and some curvature
    cdef int* weakly_active
    cdef int* support
    cdef double* schur  # the Hessian over their conjugate edges, each pointing off its bound
    cdef double* length  # by which each edge is scaled there
    cdef double* reach  # the largest entry of each edge p
    cdef double* pull  # the largest term of Qp
    cdef double* minor
    cdef double* values
    cdef double* mix
    cdef bint blocked  # negative curvature was found, but an inactive constraint stands in its way

    # Release one constraint whose edge has negative curvature and room to move, and border the
    # Hessian. Returns it, or -1.
    cdef int release_one(self) except -2 nogil
    # Examine combinations of edges. Spoils the reduced costs.
    cdef int examine(self) except -1 nogil

    cdef bint is_weakly_active(self, int j) noexcept nogil
    cdef int conjugate_edge(self, int j) except -1 nogil
    cdef int undo(self, int j, signed char state) except -1 nogil
    cdef double room(self, const Vector* direction, double sign) noexcept nogil
    cdef int gather_weakly_active(self) except -1 nogil
    cdef void measure_edge(self, int k) noexcept nogil
    cdef int build_schur(self) except -1 nogil
    cdef void drop_noise(self) noexcept nogil
    cdef void equilibrate(self) noexcept nogil
    cdef int drop_harmless(self) noexcept nogil
    cdef int lowest_mode(self, int size) except -1 nogil
    cdef int try_mode(self, int size, double sign) except -1 nogil
    cdef int try_support(self, int size) except -1 nogil
    cdef int try_all_supports(self, int size) except -1 nogil
    cdef int try_likely_supports(self, int size) except -1 nogil
