from qpcore.factors.kkt cimport KKT
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena
from qpcore.support.sweep cimport Piece, Tally


cdef enum:  # kinds of constraint
    FREE
    BOUNDED
    EQUAL


cdef class Newton(Arena):
    # Solves the regularized equations for a step, as accurately as the iterate's own error calls for.
    # `Interior` allocates the arrays, and keeps them and the sizes current.
    cdef Scaled problem
    cdef KKT kkt
    cdef Control control
    cdef signed char* kind
    cdef double* point  # (x, y)
    cdef double* weight  # the sum of dual / slack
    cdef double* right
    cdef double* residual
    cdef const double* solution  # whose residual that is
    cdef double primal_size, dual_size, objective_size  # of the terms that errors are relative to
    cdef readonly double error  # of the iterate
    cdef double primal_regularization, dual_regularization

    cdef void reset_regularization(self) noexcept nogil
    # Both return False if the control expires. The second is for a solve that is not refined, and need not be accurate.
    cdef int factorize(self) except -1 nogil
    cdef int factorize_roughly(self) except -1 nogil
    # Refine a solution toward the unregularized equations, and adjust the regularization for the next factorization.
    # Returns whether the solution is of use. `spare` is workspace.
    cdef int refine(self, double* solution, double* spare) except -1 nogil

    cdef void write_shifts(self, const Piece* piece) noexcept nogil
    cdef void write_residual(self, const Piece* piece, Tally* tally) noexcept nogil
    cdef void split_residual(self, const Piece* piece, Tally* tally) noexcept nogil
    cdef double step_error(self, const double* solution) noexcept nogil
    cdef void tally_size(self, const Piece* piece, const double* vector, int entry, Tally* tally) noexcept nogil
    cdef double relative(self, const Tally* tally, int entry) noexcept nogil
