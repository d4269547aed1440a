cimport cython

from qpcore.matrix.ldl cimport SymmetricSolver
from qpcore.matrix.sparse cimport Compressed
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


@cython.final
cdef class KKT(Arena):
    # Factors of  [ Q + diag(shift[:n])   A'                ]
    #             [ A                     -diag(shift[n:])  ]
    #
    # Shifts are positive; a negative one leaves that variable or row out. One ordering serves
    # every choice. In the range-space form it takes the small blocks of Q first, so that what
    # remains to factor is A Q^-1 A', bordered by the dense columns.
    cdef Scaled problem
    cdef readonly SymmetricSolver solver
    cdef readonly bint range_space
    cdef bint forced  # the caller has chosen the form
    cdef double* hessian_diagonal
    cdef double* shift
    cdef double* diagonal
    cdef bint indefinite  # Q is; only then is the inertia counted
    cdef double convexifier  # the last factorization had Q + convexifier * diag(curvature_size) for Q
    cdef int pause, wait  # calls that try no lower convexifier: so many after the last try, of which so many are left
    cdef double* curvature_size  # the largest entry in each column of Q

    # These three return False if the control expires.
    cdef int analyze(self, Control control) except -1
    cdef int factorize(self, Control control) except -1 nogil
    # The same with nearly the least convexifier that leaves no surplus of negative eigenvalues, so that a Newton
    # step goes downhill (Waechter and Biegler, 2006). It is 0 for a semidefinite Q.
    cdef int factorize_convexified(self, Control control) except -1 nogil
    # Set `indefinite`, by a test of Q if none has been made: a caller may say that Q is convex when its data is
    # rounded. Returns whether it has just become true.
    cdef int test_definiteness(self, Control control) except -1 nogil
    cdef double diagonal_convexifier(self) noexcept nogil
    cdef void add_convexifier(self, const double* vector, double* out) noexcept nogil
    # out = (Q x + A'y, A x) for vector = (x, y). Returns max |Q x|.
    cdef double multiply(self, const double* vector, double* out) noexcept nogil
    cdef int reconsider(self, const Compressed* graph, Control control) except -1
    cdef int group_blocks(self, int* group) except -1 nogil
