cimport cython

from qpcore.matrix.ldl cimport SymmetricSolver
from qpcore.matrix.sparse cimport Compressed
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena
from qpcore.support.sweep cimport Piece, Sweep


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
    cdef bint may_iterate  # its owner needs only solves, and not the factors
    cdef double* hessian_diagonal
    cdef int* source  # of each entry of the ordered matrix, as `write_graph` numbers them
    cdef double* shift
    cdef double* diagonal
    cdef Sweep sweep
    # Three vectors for whoever is at work: one iteration of the interior pass, or one run of rounds on a face.
    cdef (double*)[3] scratch
    cdef const double* factor  # of the current product, ...
    cdef double* product  # ... and its result
    cdef bint indefinite  # Q is; only then is the inertia counted
    cdef double hessian_shift  # the last factorization had Q + hessian_shift * diag(curvature_size) for Q
    cdef int pause, wait  # calls that try no lower Hessian shift: so many after the last try, of which so many are left
    cdef double* curvature_size  # the largest entry in each column of Q

    # The solves and passes that follow belong to this control.
    cdef int attach(self, Control control) except -1
    # These three return False if the control expires.
    cdef int analyze(self, Control control) except -1
    cdef int factorize(self, Control control) except -1 nogil
    # The same with nearly the least Hessian shift that leaves no surplus of negative eigenvalues, so that a Newton
    # step goes downhill (Waechter and Biegler, 2006). It is 0 for a semidefinite Q.
    cdef int factorize_convexified(self, Control control) except -1 nogil
    # Set `indefinite`, by a test of Q if none has been made: a caller may say that Q is convex when its data is
    # rounded. Returns whether it has just become true.
    cdef int test_definiteness(self, Control control) except -1 nogil
    cdef double least_diagonal_shift(self) noexcept nogil
    # out = (Q x + A'y, A x) for vector = (x, y). Returns max |Q x|.
    cdef double multiply(self, const double* vector, double* out) noexcept nogil
    cdef double multiply_piece(self, const Piece* piece, const double* vector, double* out) noexcept nogil
    # After Scaled.take_values, with the builtin solver.
    cdef int take_values(self) except -1
    cdef int write_graph(self, Compressed* graph, bint numbered) except -1 nogil
    cdef int reconsider(self, const Compressed* graph, Control control) except -1
    cdef int consider_iterating(self, const Compressed* graph, Control control) except -1
    cdef int group_blocks(self, int* group) except -1 nogil
