"""The point of the primal method."""

cimport cython
from libc.math cimport fabs, isfinite

from qpcore.factors.prices cimport AT_LOWER, AT_UPPER, INACTIVE, EQUALITY, TEMPORARY
from qpcore.matrix.sparse cimport accumulate, clear, new_vector
from qpcore.support.memory cimport copy


cdef inline int violated_side(Iterate point, int j) noexcept nogil:
    cdef double value = point.v[j]
    return 1 if value > point.upper[j] + point.tolerance else -1 if value < point.lower[j] - point.tolerance else 0


cdef inline double uniform(uint64_t* seed) noexcept nogil:
    """Knuth's linear congruential generator, on [0, 1)."""
    seed[0] = seed[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return <double>(seed[0] >> 11) / 9007199254740992.0


@cython.final
@cython.no_gc
cdef class Iterate(Arena):
    def __cinit__(self, Scaled problem not None, Prices prices not None):
        self.problem = problem
        self.prices = prices
        self.v = self.doubles(problem.total)
        self.gradient = self.doubles(problem.total)
        self.lower, self.upper = self.doubles(problem.total), self.doubles(problem.total)
        new_vector(self, &self.change, problem.total)

    cdef bint snap(self) noexcept nogil:
        cdef signed char* state = self.prices.state
        cdef double lower, upper, value
        cdef bint moved = False
        cdef int j, side
        copy(self.problem.total, self.problem.lower, self.lower)
        copy(self.problem.total, self.problem.upper, self.upper)
        self.perturbed = False
        for j in range(self.problem.total):
            side = state[j]
            if side == INACTIVE:
                continue
            lower = self.lower[j]
            upper = self.upper[j]
            value = self.v[j]
            if side == AT_LOWER and isfinite(lower):
                value = lower
            elif side == AT_UPPER and isfinite(upper):
                value = upper
            elif side == EQUALITY and (isfinite(lower) or isfinite(upper)):
                value = lower if fabs(value - lower) <= fabs(value - upper) else upper
            value = min(max(value, lower), upper)
            moved |= value != self.v[j]
            self.v[j] = value
            state[j] = (EQUALITY if lower == upper else AT_LOWER if value <= lower
                        else AT_UPPER if value >= upper else TEMPORARY)
        return moved

    cdef void perturb(self, double size) noexcept nogil:
        cdef int j
        cdef double room
        for j in range(self.problem.total):
            if self.prices.state[j] == INACTIVE:
                room = size * (1 + fabs(self.v[j]))
                if fabs(self.v[j] - self.lower[j]) < 0.5 * room and violated_side(self, j) == 0:
                    self.lower[j] -= room * (1 + uniform(&self.seed))
                if fabs(self.v[j] - self.upper[j]) < 0.5 * room and violated_side(self, j) == 0:
                    self.upper[j] += room * (1 + uniform(&self.seed))
        self.perturbed = True

    cdef double worst_violation(self) noexcept nogil:
        cdef double worst = 0
        cdef int j
        for j in range(self.problem.total):
            worst = max(worst, self.lower[j] - self.v[j], self.v[j] - self.upper[j])
        return worst

    cdef double measure_violations(self) noexcept nogil:
        cdef double total = 0
        cdef int j
        self.violations = 0
        clear(&self.change)
        for j in range(self.problem.total):
            self.gradient[j] = violated_side(self, j) if self.prices.state[j] == INACTIVE else 0
            if self.gradient[j]:
                self.violations += 1
                total += max(self.lower[j] - self.v[j], self.v[j] - self.upper[j])
        return total

    cdef double track_violations(self, const Vector* direction, double step) noexcept nogil:
        cdef double change = 0
        cdef int j, k, side
        for k in range(direction.count):
            j = direction.index[k]
            side = violated_side(self, j)
            change += self.gradient[j] * step * direction.value[j]
            if side != self.gradient[j]:
                change += max(self.lower[j] - self.v[j], self.v[j] - self.upper[j], 0) - (
                    self.v[j] - self.upper[j] if self.gradient[j] > 0
                    else self.lower[j] - self.v[j] if self.gradient[j] < 0 else 0)
                side = side if self.prices.state[j] == INACTIVE else 0
                self.violations += (1 if side else 0) - (1 if self.gradient[j] else 0)
                accumulate(&self.change, j, side - self.gradient[j])
                self.gradient[j] = side
        return change

    cdef void advance(self, const Vector* direction, double step) noexcept nogil:
        cdef int k
        if step != 0:
            for k in range(direction.count):
                self.v[direction.index[k]] += step * direction.value[direction.index[k]]

    cdef void shift_gradient(self, const Vector* product, double step) noexcept nogil:
        cdef int j, k
        if step != 0:
            for k in range(product.count):
                j = product.index[k]
                self.gradient[j] += step * product.value[j]
                accumulate(&self.change, j, step * product.value[j])
