"""Second-order conditions at a point with zero multipliers.

Release the weakly active constraints and minimize over the null space. What is left is a quadratic form S
in how far each leaves its bound. The point is a minimizer if S is copositive, which is NP-hard to
decide, so the search is exhaustive only for a few constraints.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from qpcore.factors.prices cimport AT_LOWER, AT_UPPER, INACTIVE, EQUALITY, TEMPORARY
from qpcore.matrix.blas cimport eigenvectors
from qpcore.matrix.kernels cimport largest
from qpcore.matrix.sparse cimport Compressed, accumulate, clear, new_vector
from qpcore.methods.primal.ratio_test cimport Stop
from qpcore.support.memory cimport copy, zero

cdef double NEGATIVE = -1e-10  # an eigenvalue of S, whose entries are scaled to at most about 1
cdef double NOISE = 1e-12  # an entry of S, beside what the errors in its two edges are multiplied by
cdef double REAL_STEP = 100  # times the tolerances, so that a move gains more than rounding can undo

cdef enum:
    MOST_WEAKLY_ACTIVE = 1000
    MOST_EXHAUSTIVE = 10
    MOST_SHRINKS = 6
    SWEEPS = 6  # each halves the logarithm of what is left to equilibrate


@cython.final
cdef class SecondOrder(Arena):
    def __cinit__(self, NullSpace space, Objective objective, RatioTest ratio):
        cdef int total = space.problem.total, most = min(space.problem.n, <int>MOST_WEAKLY_ACTIVE)
        self.space = space
        self.objective = objective
        self.ratio = ratio
        self.point = ratio.point
        new_vector(self, &self.direction, total)
        new_vector(self, &self.part, total)
        self.u = self.doubles(space.problem.n)
        self.weakly_active = self.ints(most)
        self.support = self.ints(3 * most)
        self.length = self.doubles(most)
        self.values = self.doubles(most)
        self.mix = self.doubles(most)
        self.reach = self.doubles(most)
        self.pull = self.doubles(most)

    cdef bint is_weakly_active(self, int j) noexcept nogil:
        cdef signed char state = self.space.prices.state[j]
        return state != INACTIVE and state != EQUALITY and (
            state == TEMPORARY or fabs(self.space.prices.reduced_cost[j]) <= self.space.prices.tolerance)

    cdef int conjugate_edge(self, int j) except -1 nogil:
        """Release j, and apply the direction that raises it and stays at the subspace minimizer."""
        self.space.release(j)
        self.objective.border(self.space)
        self.objective.hessian.conjugate(self.u)
        self.space.expand(self.u, &self.part)
        self.objective.apply(&self.part)
        return 0

    cdef int undo(self, int j, signed char state) except -1 nogil:
        self.objective.hessian.truncate()
        return self.space.retract(j, state)

    cdef double room(self, const Vector* direction, double sign) noexcept nogil:
        """The step along a direction of negative curvature, or 0 if it is too short to count."""
        cdef Stop stop = self.ratio.first_bound(direction, sign, INFINITY)
        if stop.index >= 0 and (
                stop.step * fabs(direction.value[stop.index]) <= REAL_STEP * self.point.tolerance
                or stop.step * -self.objective.curvature <= REAL_STEP * self.space.prices.tolerance):
            return 0
        return stop.step

    cdef int release_one(self) except -2 nogil:
        cdef int j, _, total = self.space.problem.total
        cdef signed char state
        cdef double up, down
        for _ in range(total):
            j = self.cursor = (self.cursor + 1) % total
            if not self.is_weakly_active(j):
                continue
            if self.space.control.expired():
                break
            state = self.space.prices.state[j]
            self.conjugate_edge(j)
            if not self.objective.hessian.definite and self.objective.curvature_sign() < 0:
                up = self.room(&self.part, 1) if state != AT_UPPER else 0
                down = self.room(&self.part, -1) if state != AT_LOWER else 0
                if up or down:
                    zero(self.space.dimension, self.objective.hessian.gradient)
                    self.objective.hessian.gradient[self.space.dimension - 1] = (
                        -self.space.prices.tolerance if up >= down else self.space.prices.tolerance)
                    return j
            self.undo(j, state)
        return -1

    cdef int examine(self) except -1 nogil:
        if not self.gather_weakly_active() or self.count and not self.build_schur():
            return NO_VERDICT
        cdef int size = self.drop_harmless()
        self.blocked = False
        if size == 0 or not self.lowest_mode(size):
            return NO_VERDICT if self.blocked else MINIMIZER
        if size > MOST_EXHAUSTIVE:
            return self.try_likely_supports(size)
        cdef int verdict = self.try_all_supports(size)
        return MINIMIZER if verdict == NO_VERDICT and not self.blocked else verdict

    cdef int gather_weakly_active(self) except -1 nogil:
        """List the weakly active constraints whose edges meet Q. Returns False if there are too many."""
        cdef signed char was
        cdef int j
        self.count = 0
        for j in range(self.space.problem.total):
            if not self.is_weakly_active(j):
                continue
            was = self.space.prices.state[j]
            self.conjugate_edge(j)
            self.undo(j, was)
            if self.space.control.expired() or self.objective.product.count and self.count == MOST_WEAKLY_ACTIVE:
                return False
            if self.objective.product.count:
                self.weakly_active[self.count] = j
                self.measure_edge(self.count)
                self.count += 1
        return True

    cdef void measure_edge(self, int k) noexcept nogil:
        """Entries of Q in the row of a variable that cannot move play no part in S, however large they are."""
        cdef const Compressed* Q = &self.space.problem.hessian
        cdef int i, j, e, entry
        self.reach[k] = self.pull[k] = 0
        for entry in range(self.part.count):
            j = self.part.index[entry]
            if j >= self.space.problem.n:
                continue
            self.reach[k] = max(self.reach[k], fabs(self.part.value[j]))
            for e in range(Q.start[j], Q.start[j + 1]):
                i = Q.index[e]
                if self.space.prices.state[i] == INACTIVE or self.is_weakly_active(i):
                    self.pull[k] = max(self.pull[k], fabs(Q.value[e] * self.part.value[j]))

    cdef int build_schur(self) except -1 nogil:
        """Column k of S is the reduced costs that Q times its edge would have as a gradient. False if time runs out."""
        cdef int i, j, k, count = self.count
        cdef signed char was
        cdef double sign
        self.schur = <double*>self.enlarge(self.schur, count * count * sizeof(double))
        self.minor = <double*>self.enlarge(self.minor, count * count * sizeof(double))
        for k in range(count):
            j = self.weakly_active[k]
            was = self.space.prices.state[j]
            self.conjugate_edge(j)
            self.undo(j, was)
            if self.space.control.expired():
                return False
            sign = -1 if was == AT_UPPER else 1
            self.length[k] = sign * self.part.value[j]
            self.space.compute_reduced_costs(self.objective.product.value, False)
            for i in range(count):
                self.schur[k * count + i] = sign * self.space.prices.reduced_cost[self.weakly_active[i]]
        self.drop_noise()
        self.equilibrate()
        return True

    cdef void drop_noise(self) noexcept nogil:
        """Each entry has been computed twice, from either of its edges. Keep the mean, unless it is rounding error."""
        cdef int i, k, count = self.count
        cdef double entry
        for k in range(count):
            for i in range(k + 1):
                entry = 0.5 * (self.schur[k * count + i] * self.length[i] + self.schur[i * count + k] * self.length[k])
                if fabs(entry) <= NOISE * (self.reach[i] * self.pull[k] + self.reach[k] * self.pull[i]):
                    entry = 0
                self.schur[k * count + i] = self.schur[i * count + k] = entry

    cdef void equilibrate(self) noexcept nogil:
        """Bring each row's largest entry near 1 (Ruiz, 2001), so that no choice of units hides an eigenvalue."""
        cdef double* factor = self.values
        cdef double most
        cdef int i, k, _, count = self.count
        for _ in range(SWEEPS):
            for k in range(count):
                most = largest(count, self.schur + k * count)
                factor[k] = 1 / sqrt(most) if most else 1
                self.length[k] *= factor[k]
            for k in range(count):
                for i in range(count):
                    self.schur[k * count + i] *= factor[k] * factor[i]

    cdef int drop_harmless(self) noexcept nogil:
        """Fill `support`, without the bounds whose row of S can only add to the form."""
        cdef int i, k, size = self.count, before = -1
        cdef double entry
        cdef bint harmless
        for k in range(size):
            self.support[k] = k
        while size != before:
            before = size
            for k in range(size - 1, -1, -1):
                harmless = self.space.prices.state[self.weakly_active[self.support[k]]] != TEMPORARY
                for i in range(size):
                    entry = self.schur[self.support[k] * self.count + self.support[i]]
                    if self.space.prices.state[self.weakly_active[self.support[i]]] == TEMPORARY:
                        entry = -fabs(entry)
                    harmless &= entry >= NEGATIVE / self.count
                if harmless:
                    size -= 1
                    self.support[k] = self.support[size]
        return size

    cdef int lowest_mode(self, int size) except -1 nogil:
        """Whether S is indefinite on the support. If so, `mix` has the lowest eigenvector."""
        cdef int i, k
        for k in range(size):
            for i in range(size):
                self.minor[k * size + i] = self.schur[self.support[k] * self.count + self.support[i]]
        if not eigenvectors(self, size, self.minor, self.values):
            self.blocked = True
            return False
        copy(size, self.minor, self.mix)
        return self.values[0] < NEGATIVE

    cdef int try_mode(self, int size, double sign) except -1 nogil:
        """Move along the part of sign * mix that the bounds allow, if its curvature is negative."""
        cdef signed char* state = self.space.prices.state
        cdef double* amount = self.values
        cdef double form = 0, step
        cdef int i, j, k
        cdef signed char was
        for k in range(size):
            amount[k] = sign * self.mix[k]
            if state[self.weakly_active[self.support[k]]] != TEMPORARY:
                amount[k] = max(amount[k], 0)
        for k in range(size):
            for i in range(size):
                form += amount[k] * amount[i] * self.schur[self.support[k] * self.count + self.support[i]]
        if form >= NEGATIVE:
            return NO_VERDICT
        clear(&self.direction)
        for k in range(size):
            j = self.weakly_active[self.support[k]]
            if amount[k] != 0:
                was = state[j]
                self.conjugate_edge(j)
                self.undo(j, was)
                step = amount[k] * self.length[self.support[k]] / self.part.value[j]
                for i in range(self.part.count):
                    accumulate(&self.direction, self.part.index[i], step * self.part.value[self.part.index[i]])
        self.objective.apply(&self.direction)
        step = self.room(&self.direction, 1) if self.objective.curvature_sign() < 0 else 0
        if step == 0:
            self.blocked = True
            return NO_VERDICT
        if step == INFINITY:
            return DOWNHILL_RAY
        self.point.advance(&self.direction, step)
        for k in range(size):
            if amount[k] != 0:
                state[self.weakly_active[self.support[k]]] = TEMPORARY
        return ESCAPED

    cdef int try_support(self, int size) except -1 nogil:
        if not self.lowest_mode(size):
            return NO_VERDICT
        cdef int verdict = self.try_mode(size, 1)
        return self.try_mode(size, -1) if verdict == NO_VERDICT else verdict

    cdef int try_all_supports(self, int size) except -1 nogil:
        """If S is not copositive, the lowest eigenvector of some principal submatrix shows it."""
        cdef int* everyone = self.support + self.count
        cdef int subset, k, chosen, verdict = NO_VERDICT
        memcpy(everyone, self.support, size * sizeof(int))
        for subset in range((1 << size) - 1, 0, -1):
            chosen = 0
            for k in range(size):
                if subset >> k & 1:
                    self.support[chosen] = everyone[k]
                    chosen += 1
            verdict = self.try_support(chosen)
            if verdict != NO_VERDICT:
                break
        return verdict

    cdef int try_likely_supports(self, int size) except -1 nogil:
        """Shrink the support to where the lowest eigenvector has one sign, then try the worst pairs."""
        cdef int* everyone = self.support + self.count
        cdef int i, k, _, kept, verdict, whole = size
        cdef double balance
        cdef const double* row
        memcpy(everyone, self.support, size * sizeof(int))
        for _ in range(MOST_SHRINKS):
            verdict = self.try_support(size)
            if verdict != NO_VERDICT or self.space.control.expired():
                return verdict
            balance = kept = 0
            for k in range(size):
                balance += self.mix[k] * fabs(self.mix[k])
            for k in range(size):
                if (balance * self.mix[k] > 0
                        or self.space.prices.state[self.weakly_active[self.support[k]]] == TEMPORARY):
                    self.support[kept] = self.support[k]
                    kept += 1
            if kept == 0 or kept == size:
                break
            size = kept
        for k in range(whole):
            row = self.schur + everyone[k] * self.count
            self.support[0] = everyone[k]
            self.support[1] = everyone[k == 0]
            for i in range(whole):
                if i != k and row[everyone[i]] < row[self.support[1]]:
                    self.support[1] = everyone[i]
            verdict = self.try_support(2)
            if verdict != NO_VERDICT or self.space.control.expired():
                return verdict
        return NO_VERDICT
