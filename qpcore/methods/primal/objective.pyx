"""A quadratic objective, as the primal method sees it."""

cimport cython
from libc.math cimport fabs

from qpcore.matrix.kernels cimport axpy, measure_axpy
from qpcore.matrix.sparse cimport Compressed, clear, entries, new_vector, reindex, scatter, scatter_sparse
from qpcore.matrix.triangular cimport row_of
from qpcore.support.memory cimport zero

# A pivot of the reduced Hessian is a difference of squares. Below this share of them it is not
# trusted, and the curvature is measured along the direction itself, which is accurate to FLAT.
cdef double LEAST_CURVATURE = 1e-10
cdef double DIRECTION_ERROR = 1e-11  # the squared relative error to expect in a direction, over FLAT
cdef double FLAT = 1e-15
cdef double GRADIENT_ROUNDING = 1e-15
cdef double PRODUCT_WORK = 0.2  # for each entry of Qp ...
cdef double FULL_WORK = 0.02  # ... and, where Q is full, for each of its terms


cdef class Objective(Arena):
    def __init__(self, Scaled problem not None, bint convex):
        cdef const Compressed* Q = &problem.hessian
        cdef int j, e
        problem.scale_hessian()
        self.reserve(problem)
        self.linear = entries(Q) == 0
        for j in range(problem.n):  # the diagonal of a semidefinite matrix bounds the rest
            for e in range(Q.start[j], Q.start[j + 1]):
                if Q.index[e] == j or not convex:
                    self.diagonal_size[j] = max(self.diagonal_size[j], fabs(Q.value[e]))

    cdef int reserve(self, Scaled problem) except -1:
        self.problem = problem
        self.hessian = ReducedHessian(problem.n, 0, LEAST_CURVATURE)
        self.diagonal_size = self.doubles(problem.n)
        self.column = self.doubles(problem.n)
        return new_vector(self, &self.product, problem.total)

    cdef Solution guess(self):
        return None

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        cdef const Compressed* Q = &self.problem.hessian
        cdef double value = 0, most = 0, total, size
        cdef int j, e
        for j in range(self.problem.n):
            total = size = 0
            for e in range(Q.start[j], Q.start[j + 1]):
                total += Q.value[e] * x[Q.index[e]]
                size += fabs(Q.value[e] * x[Q.index[e]])
            gradient[j] = self.problem.c[j] + total
            value += x[j] * (self.problem.c[j] + 0.5 * total)
            most = max(most, size)
        zero(self.problem.m, gradient + self.problem.n)
        self.noise = GRADIENT_ROUNDING * most
        return value

    cdef void multiply(self, const Vector* p) noexcept nogil:
        clear(&self.product)
        if not self.linear:
            scatter_sparse(&self.problem.hessian, p, &self.product)
        self.work = PRODUCT_WORK * self.product.count

    cdef void add_product(self, const double* x, double* out) noexcept nogil:
        scatter(&self.problem.hessian, x, 1, out)

    cdef void apply(self, const Vector* p) noexcept nogil:
        cdef double curvature = 0, size = 0, length = 0, steepest = 0, square
        cdef int j, k
        self.multiply(p)
        if self.product.count:
            for k in range(p.count):
                j = p.index[k]
                if j < self.problem.n:
                    square = p.value[j] * p.value[j]
                    curvature += p.value[j] * self.product.value[j]
                    size += self.diagonal_size[j] * square
                    length = max(length, square)
                    steepest = max(steepest, self.diagonal_size[j])
        # The second term covers curvature that comes only from rounding errors in p.
        self.curvature = curvature
        self.curvature_size = size + DIRECTION_ERROR * steepest * length

    cdef int curvature_sign(self) noexcept nogil:
        return (1 if self.curvature > FLAT * self.curvature_size
                else -1 if self.curvature < -LEAST_CURVATURE * self.curvature_size else 0)

    cdef int border(self, NullSpace space) except -1 nogil:
        self.apply(&space.edge)
        self.coupled = self.product.count > 0
        if not self.coupled:
            zero(space.dimension, self.column)
            return self.hessian.append(self.column, 0, 0)
        if space.dimension > 1:
            space.reduce(&self.product, self.column)
        return self.hessian.border(self.column, self.curvature, self.curvature_size)

    cdef int stage(self, NullSpace space) except -1 nogil:
        cdef int i, last = space.dimension - 1
        self.apply(&space.edge)
        if self.curvature_sign() <= 0:
            return False
        space.reduce(&self.product, self.column)
        for i in range(last + 1):
            row_of(self.hessian.factor, i)[last] = self.column[i]
        self.staged_sizes[last - self.hessian.factor.size] = self.curvature_size
        return True

    cdef int border_staged(self, int count) noexcept nogil:
        return self.hessian.border_block(count, self.staged_sizes)

    cdef void newton(self, NullSpace space, const double* x, double* u) noexcept nogil:
        self.hessian.newton(u)

    cdef void project_gradient(self, NullSpace space, const double* x, double* gradient) noexcept nogil:
        self.evaluate(x, gradient)

    cdef double dual_tolerance(self, double wanted) noexcept nogil:
        return max(wanted, self.noise)


@cython.final
cdef class FullObjective(Objective):
    def __init__(self, Scaled problem not None):
        cdef Py_ssize_t square = <Py_ssize_t>problem.n * problem.n
        cdef int j
        self.reserve(problem)
        self.total, self.size = self.doubles(problem.n), self.doubles(problem.n)
        self.columns = <const double**>self.allocate(problem.n * sizeof(double*))
        if problem.model.Q.dense == NULL and entries(&problem.model.Q.columns) < square:
            self.spread = self.doubles(square)
        for j in range(problem.n):
            self.diagonal_size[j] = fabs(problem.model.Q.diagonal_entry(j)) * problem.scale[j] ** 2 / problem.cost_scale

    cdef const double* full_column(self, int j) noexcept nogil:
        if self.columns[j] == NULL:
            self.columns[j] = self.problem.model.Q.full_column(j, self.spread)
            if self.columns[j] == self.spread:
                self.spread += self.problem.n
        return self.columns[j]

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        cdef const double* scale = self.problem.scale
        cdef double value = 0, most = 0
        cdef int j, n = self.problem.n
        zero(self.problem.total, gradient)
        zero(n, self.size)
        for j in range(n):
            if x[j] != 0:
                measure_axpy(n, x[j] * scale[j] / self.problem.cost_scale, self.full_column(j), gradient, self.size)
        for j in range(n):
            value += x[j] * (self.problem.c[j] + 0.5 * scale[j] * gradient[j])
            gradient[j] = self.problem.c[j] + scale[j] * gradient[j]
            most = max(most, scale[j] * self.size[j])
        self.noise = GRADIENT_ROUNDING * most
        return value

    cdef void multiply(self, const Vector* p) noexcept nogil:
        cdef const double* scale = self.problem.scale
        cdef double* product = self.product.value
        cdef int j, k, n = self.problem.n
        zero(n, product)
        for k in range(p.count):
            j = p.index[k]
            if j < n:
                axpy(n, p.value[j] * scale[j] / self.problem.cost_scale, self.full_column(j), product)
        for j in range(n):
            product[j] *= scale[j]
        reindex(&self.product)
        self.work = n * (PRODUCT_WORK + FULL_WORK * p.count)

    cdef void add_product(self, const double* x, double* out) noexcept nogil:
        cdef const double* scale = self.problem.scale
        cdef int j
        for j in range(self.problem.n):
            self.size[j] = x[j] * scale[j] / self.problem.cost_scale
        self.problem.model.Q.multiply(self.size, self.total)
        for j in range(self.problem.n):
            out[j] += scale[j] * self.total[j]
