"""The objective |Tx - t|^2 / 2 + c'x for the primal method, without forming T'T.

As in LSSOL (Gill, Hammarling, Murray, Saunders and Wright, 1986), the factor of the reduced Hessian
is the R of T Z = U R. U is kept too, so steps and multipliers come from the residual vector, and
their accuracy depends on the condition number of T and not on its square.

A projection off U is repeated if it took away more than it left (Daniel, Gragg, Kaufman and Stewart, 1976).
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcmp

from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.reduced_hessian cimport ReducedHessian
from qpcore.matrix.blas cimport gemm
from qpcore.matrix.kernels cimport axpy, combine_rows, dot, largest, multiply_rows, scale
from qpcore.matrix.qr cimport QR
from qpcore.matrix.sparse cimport Vector, clear, new_vector, reindex
from qpcore.matrix.triangular cimport Triangular, basis_of, row_of
from qpcore.methods.primal.objective cimport LARGEST_BATCH, Objective
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport Solution, new_solution
from qpcore.support.control cimport Control
from qpcore.support.memory cimport copy, zero

cdef double LEAST_NEW_SQUARE = 1e-27  # a column of TZ within 3e-14 of the span of the others depends on them
cdef double CANCELLED = 1e-4  # a column that shrinks this much, squared, within a batch leaves the batch
cdef double GUESSABLE = 1e-24  # the least squared ratio of a pivot of T to its column
cdef double NOISE = 4 * DBL_EPSILON
cdef double MOST_DOUBT = 1e5  # by which the tolerance may grow beyond the noise

cdef enum:
    STRIP = 32  # columns of T in one product, which skips the zeros under them
    PATIENCE = 10  # minimizers in a row, none better than the best, before the tolerance grows


@cython.final
cdef class LeastSquares(Objective):
    cdef int height, idle
    cdef double* columns  # of T, scaled
    cdef double* target
    cdef double* residual
    cdef double* last_point  # and its residual: a step begins where the last gradient was taken
    cdef double* last_residual
    cdef double* overlap
    cdef double[<int>LARGEST_BATCH] squares
    cdef double longest_column, best_value, doubt
    cdef Triangular factor

    def __init__(self, Scaled problem not None, QR qr not None, int target):
        """`target` is the number of the right-hand side."""
        if qr.width != problem.n or not 0 <= target < qr.targets:
            raise ValueError("the factors are not those of this problem's C and d")
        cdef Py_ssize_t j, height = qr.height
        cdef double root = 1 / sqrt(problem.cost_scale)
        cdef double* column
        self.problem = problem
        self.height = qr.height
        self.projects = True
        self.best_value = INFINITY
        self.doubt = 1
        self.hessian = ReducedHessian(problem.n, self.height, LEAST_NEW_SQUARE)
        self.factor = self.hessian.factor
        self.columns = self.doubles((problem.n + 1) * height)
        self.column = self.doubles(problem.n)
        self.target = self.columns + problem.n * height
        self.residual = self.doubles(height)
        self.last_point = self.doubles(problem.n)
        self.last_residual = self.doubles(height)
        self.overlap = self.doubles((problem.n + 1) * <Py_ssize_t>min(problem.n, <int>LARGEST_BATCH))
        self.diagonal_size = self.doubles(problem.n)
        new_vector(self, &self.product, problem.total)
        axpy(self.height, root, qr.reduced + (problem.n + target) * height, self.target)
        axpy(self.height, -1, self.target, self.last_residual)
        for j in range(problem.n):
            column = self.columns + j * height
            axpy(self.depth(j + 1), problem.scale[j] * root, qr.reduced + j * height, column)
            self.diagonal_size[j] = dot(self.depth(j + 1), column, column)
        self.longest_column = sqrt(largest(problem.n, self.diagonal_size))

    cdef inline int depth(self, Py_ssize_t count) noexcept nogil:
        """The rows of T in which its first `count` columns have entries."""
        return self.height if self.height < self.problem.n else <int>min(count, self.height)

    cdef Solution guess(self):
        """The unconstrained fit as a start. None if T is too near singular for that to mean much, or if
        the bounds take so much from it that 0 is better."""
        cdef Py_ssize_t j, n = self.problem.n
        if self.height < n:
            return None
        cdef Solution start = new_solution(self.problem.n, self.problem.m)
        cdef double* x = start.point
        cdef const double* column
        copy(n, self.target, x)
        for j in range(n - 1, -1, -1):
            column = self.columns + j * n
            if not column[j] ** 2 > GUESSABLE * self.diagonal_size[j]:
                return None
            x[j] /= column[j]
            axpy(<int>j, -x[j], column, x)
        zero(n, self.overlap)
        if not self.clipped_value(x) < self.clipped_value(self.overlap):
            return None
        for j in range(n):
            x[j] *= self.problem.scale[j]
        start.has_sides = False
        return start

    cdef double clipped_value(self, double* x) noexcept nogil:
        cdef int j
        for j in range(self.problem.n):
            x[j] = min(max(x[j], self.problem.lower[j]), self.problem.upper[j])
        self.find_residual(x)
        return 0.5 * dot(self.height, self.residual, self.residual) + dot(self.problem.n, self.problem.c, x)

    cdef void find_residual(self, const double* x) noexcept nogil:
        cdef int i, strip, n = self.problem.n
        if memcmp(x, self.last_point, n * sizeof(double)):
            for i in range(self.height):
                self.last_residual[i] = -self.target[i]
            for strip in range((n - 1) // STRIP + 1):
                i = strip * STRIP
                combine_rows(min(<int>STRIP, n - i), self.depth(i + STRIP), self.columns + <Py_ssize_t>i * self.height,
                             self.height, x + i, 1, self.last_residual)
            copy(n, x, self.last_point)
        copy(self.height, self.last_residual, self.residual)

    cdef double write_gradient(self, const double* x, double* gradient) noexcept nogil:
        cdef int j, strip, n = self.problem.n
        cdef double square = dot(self.height, self.residual, self.residual)
        for strip in range((n - 1) // STRIP + 1):
            j = strip * STRIP
            multiply_rows(min(<int>STRIP, n - j), self.depth(j + STRIP),
                          self.columns + <Py_ssize_t>j * self.height, self.height, self.residual, gradient + j)
        axpy(n, 1, self.problem.c, gradient)
        zero(self.problem.m, gradient + n)
        self.noise = NOISE * (sqrt(square) * self.longest_column + largest(n, self.problem.c))
        if square <= NOISE * NOISE * dot(self.height, self.target, self.target):  # all of it is rounding
            self.noise += 4 * sqrt(square) * self.longest_column
        return 0.5 * square + dot(n, self.problem.c, x)

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        self.find_residual(x)
        return self.write_gradient(x, gradient)

    cdef void reduce_cost(self, NullSpace space, double* out) noexcept nogil:
        """out = R^-T Z'c"""
        zero(space.dimension, out)
        if largest(self.problem.n, self.problem.c) > 0:
            copy(self.problem.n, self.problem.c, self.product.value)
            reindex(&self.product)
            space.reduce(&self.product, out)
            clear(&self.product)
            self.factor.solve_transposed(space.dimension, out)

    cdef void project_gradient(self, NullSpace space, const double* x, double* gradient) noexcept nogil:
        cdef int _, size = space.dimension
        self.find_residual(x)
        self.reduce_cost(space, self.column)
        for _ in range(2):
            multiply_rows(size, self.height, self.factor.basis, self.height, self.residual, self.overlap)
            axpy(size, 1, self.column, self.overlap)
            combine_rows(size, self.height, self.factor.basis, self.height, self.overlap, -1, self.residual)
            if dot(size, self.overlap, self.overlap) < dot(self.height, self.residual, self.residual):
                break
        cdef double value = self.write_gradient(x, gradient)
        self.idle = self.idle + 1 if value >= self.best_value else 0
        self.best_value = min(self.best_value, value)
        if self.idle > PATIENCE and self.doubt < MOST_DOUBT:
            self.idle = 0
            self.doubt = 10 * self.doubt

    cdef double dual_tolerance(self, double wanted) noexcept nogil:
        return self.doubt * self.noise

    cdef void newton(self, NullSpace space, const double* x, double* u) noexcept nogil:
        cdef int i
        self.find_residual(x)
        self.reduce_cost(space, self.column)
        multiply_rows(space.dimension, self.height, self.factor.basis, self.height, self.residual, u)
        for i in range(space.dimension):
            u[i] = -u[i] - self.column[i]
        self.factor.solve(space.dimension, u)

    cdef void apply(self, const Vector* p) noexcept nogil:
        """Nothing needs T'T p: gradients are projected afresh, and a singular direction is flat."""
        self.curvature = self.curvature_size = 0

    cdef double map_edge(self, NullSpace space, double* out) noexcept nogil:
        """out = T edge. Returns the size of its terms, squared."""
        cdef const double* edge = space.edge.value
        cdef double size = 0
        cdef int j, k
        zero(self.height, out)
        for k in range(space.edge.count):
            j = space.edge.index[k]
            if j < self.problem.n:
                axpy(self.depth(j + 1), edge[j], self.columns + <Py_ssize_t>j * self.height, out)
                size += self.diagonal_size[j] * edge[j] * edge[j]
        return size

    cdef double orthogonalize(self, int first, int end, double* vector, double* weights) noexcept nogil:
        """Gram-Schmidt against columns first..end-1 of U. Returns the square of what is left."""
        cdef int _, count = end - first
        cdef const double* basis = basis_of(self.factor, first)
        cdef double square = 0
        zero(count, weights)
        for _ in range(2):
            multiply_rows(count, self.height, basis, self.height, vector, self.overlap)
            combine_rows(count, self.height, basis, self.height, self.overlap, -1, vector)
            axpy(count, 1, self.overlap, weights)
            square = dot(self.height, vector, vector)
            if dot(count, self.overlap, self.overlap) < square:
                break
        return square

    cdef int border(self, NullSpace space) except -1 nogil:
        cdef double size = self.map_edge(space, self.factor.spare)
        cdef double square = self.orthogonalize(0, self.factor.size, self.factor.spare, self.column)
        if square <= LEAST_NEW_SQUARE * size or self.factor.size >= self.height:
            square = 0
        scale(self.height, 1 / sqrt(square) if square else 0, self.factor.spare)
        self.apply(&space.edge)
        self.coupled = True
        return self.hessian.append(self.column, square, size)

    cdef int stage(self, NullSpace space) except -1 nogil:
        if space.dimension > self.height:
            return False
        self.squares[space.dimension - 1 - self.factor.size] = self.map_edge(
            space, basis_of(self.factor, space.dimension - 1))
        return True

    cdef int border_staged(self, int count) noexcept nogil:
        cdef int i, k, _, size = self.factor.size, height = self.height
        cdef double* block = basis_of(self.factor, size)
        cdef double before, square
        for i in range(size):
            zero(count, row_of(self.factor, i) + size)
        if size and count:
            for _ in range(2):
                gemm(b"TN", count, size, height, 1, block, height, self.factor.basis, height, 0, self.overlap, count)
                gemm(b"NT", height, count, size, -1, self.factor.basis, height, self.overlap, count, 1, block, height)
                for i in range(size):
                    axpy(count, 1, self.overlap + i * count, row_of(self.factor, i) + size)
        for k in range(count):
            before = dot(height, block, block)
            square = self.orthogonalize(size, size + k, block, self.column)
            if square <= max(CANCELLED * before, LEAST_NEW_SQUARE * self.squares[k]):
                return k
            scale(height, 1 / sqrt(square), block)
            self.column[k] = sqrt(square)
            for i in range(k + 1):
                row_of(self.factor, size + i)[size + k] = self.column[i]
            self.factor.size += 1
            block += height
        return count


@cython.final
cdef class DenseFit:
    """Reduces C to a triangle once, for all right-hand sides. `target` is the number of the one being solved."""

    cdef public int target
    cdef object C, targets
    cdef QR qr

    def __init__(self, C, targets):
        self.C = C
        self.targets = targets

    def objective(self, Scaled problem not None, Control control not None):
        qr = self.qr if self.qr is not None else QR(self.C, self.targets, control)
        self.qr = None if control.expired() else qr
        return LeastSquares(problem, qr, self.target)
