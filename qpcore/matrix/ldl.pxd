from qpcore.matrix.elimination cimport Shared
from qpcore.matrix.factor cimport Factor
from qpcore.matrix.schedule cimport Schedule
from qpcore.matrix.sparse cimport Compressed
from qpcore.matrix.symbolic cimport Symbolic
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef class SymmetricSolver(Arena):
    # Solves with a symmetric quasi-definite matrix whose entries off the diagonal seldom change.
    cdef readonly int replaced  # pivots that the last factorization had to replace
    cdef readonly double nonzeros, operations  # of L, and of one factorization
    # For a matrix that is not quasi-definite, the number of leading nodes that should give positive pivots,
    # else -1. A pivot of the other sign is then kept, and `surplus` counts the negative eigenvalues beyond one
    # for each other node (Sylvester's law of inertia).
    cdef int positives
    cdef readonly int surplus
    cdef double accuracy  # the share of its right-hand side that an iterative solve may leave
    cdef bint is_unfinished  # the control expired during a solve since the last factorization, which left it inexact
    cdef bint strict  # give up at the first pivot that has to be replaced or, with `positives`, at a sure surplus

    # As Symbolic.analyze. A later call brings new values for the same pattern, and keeps the order.
    cdef int analyze(self, const Compressed* matrix, const int* group, Control control) except -1
    # Each pivot is expected to have the sign of its diagonal entry. A node whose diagonal entry
    # is 0 is left out, and its unknown comes out 0. Returns False if the control expires.
    cdef int factorize(self, const double* diagonal, Control control) except -1 nogil
    cdef int solve(self, double* x) except -1 nogil
    # Later solves with the present factors belong to this control. Otherwise they do to that of the factorization.
    cdef int attach(self, Control control) except -1


cdef class SparseLDL(SymmetricSolver):
    # Supernodal LDL' without pivoting, on as many threads as the control allows.
    cdef int factorizations  # that the order is expected to serve
    cdef readonly Symbolic pattern
    cdef Schedule schedule
    cdef Factor factor
    cdef Control control
    cdef Shared shared
    cdef list eliminators  # by thread ...
    cdef void** eliminator  # ... and the same for code without the GIL
    cdef int threads

    cdef int prepare(self, Control control) except -1
