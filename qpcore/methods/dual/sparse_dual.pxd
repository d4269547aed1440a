cimport cython

from qpcore.factors.face cimport Face
from qpcore.factors.kkt cimport KKT
from qpcore.factors.tableau cimport Tableau
from qpcore.methods.block.curvature cimport Curvature
from qpcore.methods.dual.pivoting cimport Pivoting, Step
from qpcore.methods.method cimport DualMethod
from qpcore.problem.certificate cimport Certifier
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport STALLED, Outcome, Solution


@cython.final
cdef class SparseDual(DualMethod):
    # Fits any model whose matrices lie within its pattern, and keeps its ordering for all of them. Takes a semidefinite
    # Q, and seeks a strict local minimizer with an indefinite one.
    # Steps that return an Outcome give UNFINISHED to go on.
    cdef readonly Scaled problem
    cdef readonly KKT kkt
    cdef Face face
    cdef Tableau tableau
    cdef Pivoting pivoting
    cdef Curvature curvature  # made for the first indefinite Q
    cdef Certifier checker
    cdef readonly bint convex
    cdef bint analyzed, has_values, has_factors
    cdef bint was_nonconvex  # on the equalities, at the last verdict
    cdef signed char* marked_side
    cdef double* marked_point
    cdef int marked_count  # of the exchanges; -1 once the factors are others
    cdef double scaled_cutoff
    cdef double hessian_shift, last_shift
    cdef long long last_iteration

    cdef void take_start(self, Solution start) noexcept nogil
    cdef void repair_sides(self) noexcept nogil
    cdef Outcome find_minimizer(self, Solution solution) except? STALLED nogil
    cdef Outcome refactorize(self) except? STALLED nogil
    cdef bint raise_shift(self) noexcept nogil
    cdef Outcome mend(self, Solution solution) except? STALLED nogil
    cdef Outcome take_step(self, int j, Step kind, Solution solution) except? STALLED nogil
    cdef Outcome judge_direction(self, Step kind, Solution solution) except? STALLED nogil
    cdef Outcome judge_curvature(self, Solution solution) except? STALLED nogil
    cdef int measure(self, Solution solution) except -1 nogil
