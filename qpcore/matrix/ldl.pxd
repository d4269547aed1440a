from qpcore.matrix.sparse cimport Compressed
from qpcore.matrix.symbolic cimport Supernode, Symbolic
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
    cdef bint strict  # give up at the first pivot that has to be replaced or, with `positives`, at a sure surplus

    # As Symbolic.analyze. A later call brings new values for the same pattern, and keeps the order.
    cdef int analyze(self, const Compressed* matrix, const int* group, Control control) except -1
    # Each pivot is expected to have the sign of its diagonal entry. A node whose diagonal entry
    # is 0 is left out, and its unknown comes out 0. Returns False if the control expires.
    cdef int factorize(self, const double* diagonal, Control control) except -1 nogil
    cdef int solve(self, double* x) except -1 nogil


cdef class SparseLDL(SymmetricSolver):
    # Left-looking supernodal LDL' without pivoting. A pivot that has the wrong sign, or is lost
    # in the rounding of its terms, is replaced by a small one of the right sign.
    #
    # Short single columns would spend more on bookkeeping than on arithmetic. They update the
    # rest at once instead, through a list of destinations that is made in advance.
    cdef Symbolic pattern
    cdef int negatives_left  # nodes still to come that should give negative pivots
    cdef double* values
    cdef Py_ssize_t* destination  # in `values`, of each entry of the matrix
    cdef unsigned int* plan  # in `values`, of each update by a short column
    cdef int short_height
    cdef double* pivot
    cdef double* inverse_pivot
    cdef double* magnitude  # sum of the absolute terms of each pivot
    cdef signed char* sign
    cdef double* work
    cdef double* scaled
    cdef double* update
    cdef int* place  # of a row in the current panel
    cdef int* relative
    cdef int* waiting  # by supernode: the first of the earlier ones that update it next
    cdef int* next_waiting
    cdef int* progress  # by supernode: the first of its rows that it has not yet updated

    cdef int prepare(self) except -1 nogil
    cdef void assemble(self, const double* diagonal) noexcept nogil
    cdef const unsigned int* eliminate_short(self, const Supernode* node, const unsigned int* plan) noexcept nogil
    cdef int update_from(self, const Supernode* source, int first, const Supernode* node) noexcept nogil
    cdef void update_by_block(self, const Supernode* source, int first, int end,
                              const Supernode* node) noexcept nogil
    cdef void factorize_panel(self, const Supernode* node) noexcept nogil
    cdef void forward(self, double* x) noexcept nogil
    cdef void backward(self, double* x) noexcept nogil
