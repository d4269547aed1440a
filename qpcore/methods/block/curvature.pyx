"""Second-order conditions without a basis of the null space.

With A the held rows, [Q + eps I, A'; A, -delta I] has one negative eigenvalue for each row and no more exactly
if Q + eps I + A'A / delta is definite (Gould, 1985), and then so is Q + eps I on the null space of A. Only
constraints with a nonzero multiplier are held, so that null space contains every critical direction.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from qpcore.matrix.kernels cimport axpy, largest, scale
from qpcore.support.memory cimport copy, zero

cdef double ZERO_MULTIPLIER = 1e-9  # beside the terms of the gradient
cdef double ZERO_CURVATURE = 1e-10  # eps, beside the largest entry in each column of Q
cdef double LEAST_SHIFT = 1e-12  # eps, for a variable that Q does not touch
cdef double[3] SOFTNESS = [1e-5, 1e-8, 1e-11]  # delta: a larger one gives more accurate factors, but a weaker test
cdef double ZERO_RATE = 1e-10  # of a constraint along the direction, whose largest entry is 1
cdef double LEAST_LENGTH = 1e-7  # of a step that is worth taking

cdef enum:
    STARTS = 2  # of inverse iteration, since one may have next to no part in the eigenvector that is sought
    CONFIRMING_STEPS = 4
    SEARCHING_STEPS = 25
    MOST_SEARCHES = 4


@cython.final
cdef class Curvature(Arena):
    def __cinit__(self, Face face not None):
        self.face = face
        self.kkt = face.kkt
        self.problem = face.problem
        self.held = self.flags(self.problem.total)

    cdef int examine(self, bint searching) except -1 nogil:
        if self.direction == NULL:  # only now, when the interior pass has made room
            self.direction = self.doubles((2 + STARTS) * <Py_ssize_t>self.problem.total)
            self.image = self.direction + self.problem.total
            self.vectors = self.image + self.problem.total
        self.face.has_factors = False
        cdef int weakly_active = self.hold(ZERO_MULTIPLIER * self.face.dual_size)
        if self.has_right_inertia():
            return MINIMIZER
        if not searching:
            return INCONCLUSIVE
        if self.finds_way_down():
            return SADDLE
        if weakly_active:  # they block that direction: look for one that stays on them
            self.hold(-1)
            if not self.has_right_inertia() and self.finds_way_down():
                return SADDLE
        return INCONCLUSIVE

    cdef int hold(self, double least_multiplier) noexcept nogil:
        """Returns how many constraints of the working set are not held."""
        cdef int j, released = 0
        cdef double multiplier
        for j in range(self.problem.total):
            multiplier = self.problem.c[j] + self.face.product[j] if j < self.problem.n else self.face.point[j]
            self.held[j] = self.face.side[j] != 0 and (fabs(multiplier) > least_multiplier
                                                       or self.problem.lower[j] == self.problem.upper[j])
            released += self.face.side[j] != 0 and not self.held[j]
        return released

    cdef void set_shifts(self, double softness) noexcept nogil:
        """In the units of Q, which a large c makes small: the rounding of A'A / delta must not swamp it."""
        cdef const double* size = self.kkt.curvature_size
        cdef double unit = 0
        cdef int j, n = self.problem.n
        for j in range(n):
            unit = unit if self.held[j] else max(unit, size[j])
        unit = unit or 1
        for j in range(n):
            self.kkt.shift[j] = -1 if self.held[j] else ZERO_CURVATURE * size[j] or LEAST_SHIFT * unit
        for j in range(n, self.problem.total):
            self.kkt.shift[j] = softness / unit if self.held[j] else -1

    cdef int has_right_inertia(self) except -1 nogil:
        """Factors without pivoting can mistake the sign of an eigenvalue near 0. Those are the ones that inverse
        iteration finds, so it has to agree."""
        cdef int k
        cdef bint finished
        self.kkt.convexifier = 0
        for k in range(3):
            self.set_shifts(SOFTNESS[k])
            self.kkt.solver.strict = True
            finished = self.kkt.factorize(self.control)
            self.kkt.solver.strict = False
            if not finished:
                return False
            if self.kkt.solver.surplus == 0 and not self.kkt.solver.replaced:
                return not self.iterate_inverse(CONFIRMING_STEPS)
        return False

    cdef int finds_way_down(self) except -1 nogil:
        """Each search lowers the convexifier toward minus the least eigenvalue, which sharpens the iteration."""
        cdef double forward, backward
        cdef int j, _
        self.set_shifts(SOFTNESS[1])
        for _ in range(MOST_SEARCHES):
            if not self.kkt.factorize_convexified(self.control):
                return False
            if self.iterate_inverse(SEARCHING_STEPS):
                forward, backward = self.room(1), self.room(-1)
                for j in range(self.problem.n if backward > forward else 0):
                    self.direction[j] = -self.direction[j]
                self.length = max(forward, backward)
                return self.length > LEAST_LENGTH
        return False

    cdef int iterate_inverse(self, int steps) except -1 nogil:
        """Whether it ends at a direction in the null space with negative curvature."""
        cdef int j, k, _, n = self.problem.n
        cdef Py_ssize_t total = self.problem.total
        cdef double size, quotient, least = INFINITY
        cdef double* vector
        for k in range(STARTS):
            for j in range(n):
                self.vectors[k * total + j] = scatter(j + k * (n + 1))
        for _ in range(steps):
            for k in range(STARTS):
                vector = self.vectors + k * total
                for j in range(n):
                    vector[j] *= self.kkt.curvature_size[j]
                zero(self.problem.m, vector + n)
            self.kkt.solver.solve_several(STARTS, total, self.vectors)
            for k in range(STARTS):
                size = largest(n, self.vectors + k * total)
                if not 0 < size < INFINITY or self.control.expired():
                    return False
                scale(n, 1 / size, self.vectors + k * total)
        for k in range(STARTS):
            quotient = self.rayleigh_quotient(self.vectors + k * total)
            if k == 0 or quotient < least:
                least = quotient
                copy(total, self.vectors + k * total, self.direction)
        self.project()
        self.project()
        quotient = self.rayleigh_quotient(self.direction)
        size = largest(n, self.direction)
        for j in range(n, self.problem.total):
            if self.held[j] and fabs(self.image[j]) > ZERO_RATE * size:
                return False
        return quotient < -2 * ZERO_CURVATURE

    cdef int project(self) except -1 nogil:
        """Take out what delta has let into A p."""
        cdef int n = self.problem.n
        self.rayleigh_quotient(self.direction)
        zero(n, self.image)
        self.kkt.solver.solve(self.image)
        axpy(n, -1, self.image, self.direction)
        return 0

    cdef double rayleigh_quotient(self, double* vector) noexcept nogil:
        """Leaves (Qp, Ap) in `image`."""
        cdef double curvature = 0, size = 0
        cdef int j
        zero(self.problem.m, vector + self.problem.n)
        self.kkt.multiply(vector, self.image)
        for j in range(self.problem.n):
            curvature += vector[j] * self.image[j]
            size += self.kkt.curvature_size[j] * vector[j] ** 2
        return curvature / size if size else 0

    cdef double room(self, double sign) noexcept nogil:
        """The ratio test."""
        cdef double rate, value, length = INFINITY
        cdef int j, n = self.problem.n
        for j in range(self.problem.total):
            rate = sign * (self.direction[j] if j < n else self.image[j])
            value = self.face.point[j] if j < n else self.face.product[j]
            if not self.held[j] and fabs(rate) > ZERO_RATE:
                length = min(length, ((self.problem.upper[j] if rate > 0 else self.problem.lower[j]) - value) / rate)
        return length
