"""Second-order conditions without a basis of the null space.

With A the held rows, [Q + eps I, A'; A, -delta I] has one negative eigenvalue for each row and no more exactly
if Q + eps I + A'A / delta is definite (Gould, 1985), and then so is Q + eps I on the null space of A. Only
constraints with a nonzero multiplier are held, so that null space contains every critical direction.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from qpcore.matrix.kernels cimport all_finite, axpy, largest, scale
from qpcore.support.memory cimport copy, zero

ASYMMETRY = 1e-4

cdef double ZERO_MULTIPLIER = 1e-9  # beside the terms of the gradient
cdef double ZERO_CURVATURE = 1e-10  # eps, beside the largest entry in each column of Q
cdef double LEAST_SHIFT = 1e-12  # eps, for a variable that Q does not touch
cdef double[3] SOFTNESS = [1e-5, 1e-8, 1e-11]  # delta: a larger one gives more accurate factors, but a weaker test
cdef double[3] UNIFORM_SOFTNESS = [1e-4, 1e-6, 1e-8]  # the same, after rounding has spoiled the factors
cdef double VANISHED = 1e-10  # of a scattered vector, which has far more than this along any given direction
cdef double ZERO_RATE = 1e-10  # of a constraint along the direction, whose largest entry is 1
cdef double SMALL_RATE = 1e-3  # one that delta could have let into a direction of the null space
cdef double LEAST_LENGTH = 1e-7  # of a step that is worth taking

cdef enum:
    STARTS = 2  # of inverse iteration, since one may have next to no part in the eigenvector that is sought
    CONFIRMING_STEPS = 4
    SEARCHING_STEPS = 25
    MOST_SEARCHES = 4
    MOST_REFINEMENTS = 30

cdef enum:  # the negative eigenvalues of a KKT matrix
    RIGHT  # one for each held row
    SURPLUS  # more, or so without eps
    UNKNOWN  # rounding has spoiled the factors


@cython.final
cdef class Curvature(Arena):
    def __cinit__(self, Face face not None):
        self.face = face
        self.kkt = face.kkt
        self.problem = face.problem
        self.held = self.flags(self.problem.total)

    cdef int reserve(self) except -1 nogil:
        if self.direction == NULL:  # only now, when the interior pass has made room
            self.direction = self.doubles((2 + STARTS) * <Py_ssize_t>self.problem.total)
            self.image = self.direction + self.problem.total
            self.vectors = self.image + self.problem.total
        self.face.has_factors = False
        return 0

    cdef int examine(self, bint searching) except -1 nogil:
        self.reserve()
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

    cdef int is_convex_on_equalities(self) except -1 nogil:
        """By one factorization, at the middle softness."""
        self.reserve()
        self.hold(INFINITY)
        self.set_shifts(SOFTNESS[1], False)
        return self.count_inertia() == RIGHT

    cdef int hold(self, double least_multiplier) noexcept nogil:
        """Returns how many constraints of the working set are not held."""
        cdef int j, released = 0
        cdef double multiplier
        for j in range(self.problem.total):
            multiplier = self.problem.c[j] + self.face.product[j] if j < self.problem.n else self.face.point[j]
            self.held[j] = self.face.side[j] != 0 and (fabs(multiplier) > least_multiplier
                                                       or self.problem.lower[j] == self.problem.upper[j])
            if self.face.side[j] != 0 and not self.held[j]:
                released += 1
        return released

    cdef void set_shifts(self, double softness, bint uniform) noexcept nogil:
        """In the units of Q, which a large c makes small: the rounding of A'A / delta must not swamp it.
        A uniform eps is beside the largest entry of all the columns that are not held."""
        cdef const double* size = self.kkt.curvature_size
        cdef double unit = 0
        cdef int j, n = self.problem.n
        for j in range(n):
            unit = unit if self.held[j] else max(unit, size[j])
        unit = unit or 1
        for j in range(n):
            self.kkt.shift[j] = (-1 if self.held[j] else ZERO_CURVATURE * unit if uniform
                                 else ZERO_CURVATURE * size[j] or LEAST_SHIFT * unit)
        for j in range(n, self.problem.total):
            self.kkt.shift[j] = softness / unit if self.held[j] else -1

    cdef int has_right_inertia(self) except -1 nogil:
        cdef int inertia = self.lower_softness(False)
        # A variable with next to no curvature that is eliminated early adds terms of 1 / eps to the rest.
        if inertia == UNKNOWN:
            inertia = self.lower_softness(True)
        return inertia == RIGHT

    cdef int lower_softness(self, bint uniform) except -1 nogil:
        """Count the inertia for ever smaller delta, for as long as it shows a surplus."""
        cdef int k, inertia = SURPLUS
        for k in range(3):
            if inertia == SURPLUS:
                self.set_shifts(UNIFORM_SOFTNESS[k] if uniform else SOFTNESS[k], uniform)
                inertia = self.count_inertia()
        return inertia

    cdef int count_inertia(self) except -1 nogil:
        self.kkt.hessian_shift = 0
        self.kkt.solver.strict = True
        cdef bint finished = self.kkt.factorize(self.control)
        self.kkt.solver.strict = False
        if not finished or self.kkt.solver.replaced:
            return UNKNOWN
        if self.kkt.solver.surplus:
            return SURPLUS
        if not self.refinement_converges():
            return UNKNOWN
        # In the metric of eps, inverse iteration finds the direction whose curvature eps could have hidden.
        return SURPLUS if self.iterate_inverse(CONFIRMING_STEPS, self.kkt.shift, SMALL_RATE) else RIGHT

    cdef int refinement_converges(self) except -1 nogil:
        """Without pivoting, the factors are those of a matrix M that may be far from K. If the powers of
        I - M^-1 K vanish, no matrix between the two is singular, and so they have the same inertia."""
        cdef const double* shift = self.kkt.shift
        cdef double* error = self.vectors
        cdef int j, _, n = self.problem.n, total = self.problem.total
        for j in range(total):
            error[j] = scatter(j) if shift[j] > 0 else 0
        for _ in range(MOST_REFINEMENTS):
            self.kkt.multiply(error, self.image)
            for j in range(total):
                self.image[j] = self.image[j] + (shift[j] if j < n else -shift[j]) * error[j] if shift[j] > 0 else 0
            self.kkt.solver.solve(self.image)
            axpy(total, -1, self.image, error)
            if not all_finite(total, error) or self.control.expired():
                return False
            if largest(total, error) < VANISHED:
                return True
        return False

    cdef int finds_way_down(self) except -1 nogil:
        """Each search lowers the Hessian shift toward minus the least eigenvalue, which sharpens the iteration."""
        cdef double forward, backward
        cdef int j, _
        self.set_shifts(SOFTNESS[1], False)
        for _ in range(MOST_SEARCHES):
            if not self.kkt.factorize_convexified(self.control):
                return False
            if self.iterate_inverse(SEARCHING_STEPS, self.kkt.curvature_size, ZERO_RATE):
                forward, backward = self.room(1), self.room(-1)
                if backward > forward:
                    for j in range(self.problem.n):
                        self.direction[j] = -self.direction[j]
                self.length = max(forward, backward)
                return self.length > LEAST_LENGTH
        return False

    cdef int iterate_inverse(self, int steps, const double* metric, double rate) except -1 nogil:
        """Whether it ends at a direction of negative curvature along which no held row changes faster than `rate`."""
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
                    vector[j] *= metric[j]
                zero(self.problem.m, vector + n)
                self.kkt.solver.solve(vector)
                size = largest(n, vector)
                if not 0 < size < INFINITY or self.control.expired():
                    return False
                scale(n, 1 / size, vector)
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
            if self.held[j] and fabs(self.image[j]) > rate * size:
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
