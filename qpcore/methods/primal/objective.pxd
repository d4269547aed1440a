cimport cython

from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.reduced_hessian cimport ReducedHessian
from qpcore.matrix.sparse cimport Vector
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport Solution
from qpcore.support.memory cimport Arena


cdef enum:
    LARGEST_BATCH = 96


cdef class Objective(Arena):
    # What the primal method asks of c'x + x'Qx / 2. Least squares answers the same from C.
    cdef Scaled problem
    cdef ReducedHessian hessian
    cdef bint linear
    cdef bint projects  # the gradient is not updated, but taken from `project_gradient` at each minimizer
    cdef bint coupled  # false if the edge last bordered is known to have no curvature with any direction
    cdef Vector product  # Q p, for the p last applied
    cdef double curvature  # p'Qp
    cdef double curvature_size  # a bound on its terms
    cdef double noise  # the rounding error to expect in the gradient last evaluated
    cdef double work  # of the last product, in the unit of a method's budget
    cdef double* diagonal_size
    cdef double* column
    cdef double[<int>LARGEST_BATCH] staged_sizes

    cdef int reserve(self, Scaled problem) except -1
    # A start that is likely to beat a cold one, or None.
    cdef Solution guess(self)
    # Write the gradient, set `noise`, and return the value.
    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil
    cdef void apply(self, const Vector* p) noexcept nogil
    # product = Q p
    cdef void multiply(self, const Vector* p) noexcept nogil
    # out += Q x
    cdef void add_product(self, const double* x, double* out) noexcept nogil
    # Whether `curvature` stands out from rounding: -1, 0 or 1.
    cdef int curvature_sign(self) noexcept nogil
    # Border the reduced Hessian for the edge just released, and leave that edge applied.
    cdef int border(self, NullSpace space) except -1 nogil
    # Prepare to border it along with other edges, unless it plainly has no positive curvature.
    cdef int stage(self, NullSpace space) except -1 nogil
    # Border for as many staged edges as keep the reduced Hessian definite, and return how many.
    cdef int border_staged(self, int count) noexcept nogil
    # The Newton step from x, in coordinates of Z.
    cdef void newton(self, NullSpace space, const double* x, double* u) noexcept nogil
    # The gradient at the exact minimizer on the working set, of which x is a rounded copy.
    cdef void project_gradient(self, NullSpace space, const double* x, double* gradient) noexcept nogil
    # Reduced costs below this are not worth a step, given the one that the method asks for.
    cdef double dual_tolerance(self, double wanted) noexcept nogil


@cython.final
cdef class FullObjective(Objective):
    # The same for a semidefinite Q with few zeros. It reads the model's own Q, and only the columns of the nonzero
    # entries of a vector. The scale factors are powers of two, so applying them on the way rounds nothing.
    cdef double* total
    cdef double* size
    cdef const double** columns  # NULL until one is needed
    cdef double* spread  # room for those that are stored without their zeros

    cdef const double* full_column(self, int j) noexcept nogil
