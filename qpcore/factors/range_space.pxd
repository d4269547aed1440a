cimport cython

from qpcore.matrix.storage cimport Matrix
from qpcore.matrix.triangular cimport Triangular
from qpcore.problem.model cimport Model
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


@cython.final
cdef class RangeSpace(Arena):
    # Factors for a dense strictly convex problem: Q = R'R, and G'G = N N' = W Q^-1 W', where the
    # rows of W are the normals of the working set and those of N are R^-T times them.
    # With a penalty, Q + A' diag(penalty) A stands for Q throughout, and so does Q + diag(proximal).
    cdef int n, size
    cdef Matrix Q, A
    cdef Matrix penalized  # the A of the penalty, or None
    cdef double* penalty  # by row
    cdef bint is_proximal
    cdef double* proximal  # by variable
    cdef double* root  # R, by rows; only its diagonal blocks are used
    cdef int* block_end  # by the block's first index
    cdef bint diagonal
    cdef double* inverse_root  # 1 / sqrt(Q[j, j])
    cdef const double* rows  # A, dense
    cdef Matrix densified  # the matrix that `rows` holds
    cdef double* dense_copy
    cdef double* inverse_length  # of each normal, in the metric of Q's diagonal; 0 for a zero row
    cdef Triangular gram  # G
    cdef double* normals  # N, in no particular order
    cdef int* slot  # where each member's row of N is
    cdef int* member  # the constraints, in the order of G's columns
    cdef double* by_slot
    cdef double* column

    # These four empty the working set. The first three return False unless the matrix is safely positive definite.
    cdef int set_hessian(self, Matrix Q, Control control) except -1
    cdef int set_penalized_hessian(self, Model model, Control control) except -1
    cdef int set_proximal_hessian(self, Model model, Control control) except -1
    cdef int set_rows(self, Matrix A) except -1
    # Let go of the matrices.
    cdef void forget(self) noexcept
    # Take over the factor of Q from a space of the same n, if it is that of Q alone.
    cdef void copy_root(self, RangeSpace other) noexcept
    # Whether R serves this model: it has the same Q, and any penalized rows are still its equalities.
    cdef bint has_root_for(self, Model model) noexcept
    # x = R^-1 x and x = R^-T x
    cdef void solve(self, double* x) noexcept nogil
    cdef void solve_transposed(self, double* x) noexcept nogil
    # out = N u, and out += sign N' weight
    cdef void multiply(self, const double* u, double* out) noexcept nogil
    cdef void combine(self, const double* weight, double sign, double* out) noexcept nogil
    # Make j the last member. Its pivot is 0 if it depends on the others.
    cdef int append(self, int j) except -1 nogil
    cdef void remove(self, int position) noexcept nogil
    # The combination of the other members that comes nearest the last. Returns the squared distance.
    cdef double dependence(self, double* out) noexcept nogil
    cdef bint factorize(self, Matrix Q, Control control) noexcept nogil
    cdef int densify(self, Matrix A) except -1
    cdef bint factor_blocks(self, double least_pivot, Control control) noexcept nogil
