"""The minimizer on a working set, from sparse KKT factors."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from qpcore.matrix.kernels cimport axpy, dot, largest
from qpcore.support.memory cimport copy

# Large enough that a face without a minimizer sends the point only a little way. Refinement removes them.
cdef double REGULARIZATION = 1e-6
cdef double DUAL_REGULARIZATION = 1e-8
cdef double RANGE_SPACE_REGULARIZATION = 1e-12  # no pivot is ever this small in that order
cdef double SOLVED = 1e-14
cdef double GOOD_ENOUGH = 1e-13  # to do without conjugate residuals
# The equations have no solution if a direction's image is this small beside the residual, or this little of it is new.
cdef double LEAST_EFFECT = 1e-7
cdef double NEW_ENOUGH = 1e-8
cdef double LEAST_SIZE = 1e-3  # of x and of the gradient, in units chosen to make them about 1
# Dependent rows can carry multipliers of any size, and flat directions any x. Beyond this times
# the gradient or the bounds, neither excuses a residual.
cdef double MOST_LEVERAGE = 1e3

cdef enum:
    MOST_REFINEMENTS = 12


@cython.final
cdef class Face(Arena):
    def __cinit__(self, KKT kkt not None):
        cdef int total = kkt.problem.total
        self.kkt = kkt
        self.problem = kkt.problem
        self.dual_regularization = RANGE_SPACE_REGULARIZATION
        self.side = self.flags(total)
        self.factored = self.flags(total)
        self.point = self.doubles(total)
        self.product = self.doubles(total)
        self.residual = self.doubles(total)

    cdef int solve(self, Control control) except -1 nogil:
        cdef int j, n = self.problem.n
        cdef double bound
        self.most_size = MOST_LEVERAGE
        for j in range(self.problem.total):
            self.has_factors &= self.factored[j] == (self.side[j] != 0)
            if self.side[j]:
                bound = self.problem.lower[j] if self.side[j] < 0 else self.problem.upper[j]
                self.most_size = max(self.most_size, MOST_LEVERAGE * fabs(bound))
                if j < n:
                    self.point[j] = bound
            elif j >= n:
                self.point[j] = 0
        if not self.has_factors and not self.factorize(control):
            return False
        self.refine(control)
        if self.error > GOOD_ENOUGH:
            self.accelerate(control)
        return not control.expired()

    cdef int factorize(self, Control control) except -1 nogil:
        cdef int j, n = self.problem.n
        cdef double dual = (min(RANGE_SPACE_REGULARIZATION, self.dual_regularization) if self.kkt.range_space
                            else DUAL_REGULARIZATION)
        for j in range(self.problem.total):
            self.factored[j] = self.side[j] != 0
            self.kkt.shift[j] = (REGULARIZATION if j < n else dual) if self.factored[j] == (j >= n) else -1
        self.has_factors = self.kkt.factorize(control)
        return self.has_factors

    cdef void measure(self) noexcept nogil:
        cdef int j, n = self.problem.n, m = self.problem.m
        cdef double curved = self.kkt.multiply(self.point, self.product)
        for j in range(n):
            self.residual[j] = 0 if self.side[j] else -self.problem.c[j] - self.product[j]
        for j in range(n, n + m):
            self.residual[j] = (self.problem.lower[j] - self.product[j] if self.side[j] < 0
                                else self.problem.upper[j] - self.product[j] if self.side[j] else 0)
        self.primal_size = min(max(largest(n, self.point), LEAST_SIZE), self.most_size)
        self.dual_size = max(largest(n, self.problem.c), curved, LEAST_SIZE)
        self.dual_size = min(max(self.dual_size, largest(m, self.point + n)), MOST_LEVERAGE * self.dual_size)
        self.error = largest(n, self.residual) / self.dual_size + largest(m, self.residual + n) / self.primal_size

    cdef int refine(self, Control control) except -1 nogil:
        cdef double before = INFINITY
        cdef int step
        self.measure()
        for step in range(MOST_REFINEMENTS):
            if self.error <= SOLVED or step > 1 and not self.error < 0.1 * before or control.expired():
                break
            before = self.error
            self.kkt.solver.solve(self.residual)
            axpy(self.problem.total, 1, self.residual, self.point)
            self.measure()
        return 0

    cdef int accelerate(self, Control control) except -1 nogil:
        """Conjugate residuals, for when eigenvalues smaller than the regularization slow refinement."""
        cdef int i, j, k, idle = 0, n = self.problem.n, total = self.problem.total
        cdef double* direction
        cdef double* image
        cdef double overlap, before, length
        cdef double balance = self.dual_size / self.primal_size
        for j in range(n, total):
            self.residual[j] *= balance
        cdef double size = sqrt(dot(total, self.residual, self.residual))
        cdef double wanted = size * SOLVED / self.error
        for k in range(MOST_DIRECTIONS):
            if self.directions[k] == NULL:
                self.directions[k] = self.doubles(2 * <Py_ssize_t>total)
            direction = self.directions[k]
            image = self.directions[k] + total
            copy(total, self.residual, direction)
            for j in range(n, total):
                direction[j] /= balance
            self.kkt.solver.solve(direction)
            self.kkt.multiply(direction, image)
            for j in range(total):
                image[j] *= 0.0 if self.factored[j] == (j < n) else 1.0 if j < n else balance
            before = sqrt(dot(total, image, image))
            for i in range(k):
                overlap = dot(total, image, self.directions[i] + total)
                axpy(2 * total, -overlap, self.directions[i], direction)
            length = sqrt(dot(total, image, image))
            if not length > NEW_ENOUGH * before or not before > LEAST_EFFECT * size:
                break
            for j in range(2 * total):
                direction[j] /= length
            overlap = dot(total, image, self.residual)
            axpy(total, overlap, direction, self.point)
            axpy(total, -overlap, image, self.residual)
            before = size
            size = sqrt(dot(total, self.residual, self.residual))
            idle = idle + 1 if size > 0.9 * before else 0
            if size <= wanted or idle == 2 or control.expired():
                break
        self.measure()
        return 0
