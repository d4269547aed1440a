"""The working-set predictor of the block method: an infeasible primal-dual interior-point pass.

With v = (x, s), it follows the central path of

    Qx + c + A'y = sum of sign * dual,   -y = sum of sign * dual,   Ax = s,   slack * dual = mu.

Each step is a proximal one: the regularization damps the step and leaves the solution where it is.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from qpcore.matrix.kernels cimport axpy, dot, largest
from qpcore.support.memory cimport copy, zero

cdef enum:  # kinds of constraint
    FREE
    BOUNDED
    EQUAL

cdef enum:
    MOST_ITERATIONS = 300
    PATIENCE = 50  # iterations without progress
    LAST_PATIENCE = 2  # the same, once complementarity has run far ahead of feasibility
    MOST_CORRECTORS = 2

cdef double PRIMAL_REGULARIZATION = 1e-13
# The dual one starts high, for dependent rows. It falls while it holds back feasibility and
# the pivots stay sound.
cdef double MOST_DUAL_REGULARIZATION = 1e-12
cdef double LEAST_DUAL_REGULARIZATION = 1e-18
cdef double MOST_LAG = 1e-4  # the share of the infeasibility that it may leave behind
cdef double FAR_AHEAD = 1e-5  # the gap beside the error
cdef double NEAR_ROUNDING = 1e-9  # an error from which little more progress is expected
cdef double ROUNDING = 1e-15  # of the slack of a remote bound
cdef double LEAST_OBJECTIVE = 1e-3  # for the relative gap, in units that make a typical term 1
cdef double INTERIOR = 30  # the first slacks and duals, in units of the typical force on a bound
cdef double BOUNDARY = 0.995  # the share of the way to the boundary that a long step takes
cdef double MOST_CENTERING = 0.3
cdef double DIVERGENCE = 1e15
cdef double CORRECTOR_COST = 40  # a factorization's operations, over a solve's, above which correctors pay


cdef inline double value_of(Interior method, int j) noexcept nogil:
    return method.point[j] if j < method.problem.n else method.activity[j - method.problem.n]


@cython.final
cdef class Interior(Arena):
    def __cinit__(self, KKT kkt not None):
        cdef int total = kkt.problem.total
        self.kkt = kkt
        self.problem = kkt.problem
        self.point = self.doubles(total)
        self.activity = self.doubles(self.problem.m)
        self.residual = self.doubles(total)
        self.step = self.doubles(total)
        self.move = self.doubles(total)
        self.weight = self.doubles(total)
        self.kind = self.flags(total)
        self.guess = self.flags(total)
        self.sides = <Side*>self.allocate(2 * sizeof(Side) * total)

    cdef void list_sides(self) noexcept nogil:
        cdef double lower, upper
        cdef int j
        self.count = 0
        for j in range(self.problem.total):
            lower, upper = self.problem.lower[j], self.problem.upper[j]
            self.kind[j] = EQUAL if lower == upper else BOUNDED if isfinite(lower) or isfinite(upper) else FREE
            self.guess[j] = -(lower == upper)
            if lower < upper and isfinite(lower):
                self.sides[self.count] = Side(j, 1, lower, 1, 1, 0, 0, 0)
                self.count += 1
            if lower < upper and isfinite(upper):
                self.sides[self.count] = Side(j, -1, upper, 1, 1, 0, 0, 0)
                self.count += 1

    cdef int begin(self) except -1 nogil:
        """Minimize the objective plus the squared distance from the point of the box nearest 0.
        Then shift slacks and duals well inside, as Mehrotra does."""
        cdef int j, k, n = self.problem.n
        cdef double nearest, shift = 0, squares = 0
        cdef Side* side
        self.best_error = self.best_infeasibility = INFINITY
        self.iterations = self.since_best = 0
        self.dual_regularization = MOST_DUAL_REGULARIZATION
        self.list_sides()
        for j in range(self.problem.total):
            nearest = min(max(0.0, self.problem.lower[j]), self.problem.upper[j])
            self.weight[j] = self.kind[j] == BOUNDED
            self.point[j] = nearest if j < n else 0
            if j >= n:
                self.activity[j - n] = nearest
        if self.count == 0:
            return True
        self.evaluate()
        if not self.factorize():
            return False
        copy(self.problem.total, self.residual, self.step)
        self.kkt.solver.solve(self.step)
        axpy(self.problem.total, 1, self.step, self.point)
        for j in range(n, self.problem.total):
            if self.kind[j] == BOUNDED:
                self.activity[j - n] += self.step[j]
        for k in range(self.count):
            side = self.sides + k
            side.dual = max(-side.sign * self.step[side.index], 0)
            shift = shift + fabs(self.step[side.index])
            squares = squares + side.dual ** 2
        shift = INTERIOR * max(shift / self.count, sqrt(squares / self.count), 1e-2)
        for k in range(self.count):
            side = self.sides + k
            side.slack = fabs(value_of(self, side.index) - side.bound) + shift
            side.dual = (side.dual + shift) * min(1, 1e3 * shift / side.slack)  # a remote bound pulls less
        return True

    cdef int approach(self, double target) except -1 nogil:
        while self.count:
            self.evaluate()
            if not largest(self.problem.total, self.point) < DIVERGENCE or not isfinite(self.error):
                return RUNNING_AWAY
            if self.error <= target and self.iterations:
                break
            if self.is_stalled():
                return NO_PROGRESS
            self.control.announce()
            self.weigh_sides()
            if not self.control.proceed() or not self.factorize():
                return HALTED
            self.iterations += 1
            self.find_step()
            self.adapt_regularization()
            self.advance()
        return ON_TARGET

    cdef bint is_stalled(self) noexcept nogil:
        cdef bint lagging = self.gap < FAR_AHEAD * self.error or self.error < NEAR_ROUNDING
        self.since_best += 1
        if self.error < 0.9 * self.best_error or not lagging and self.infeasibility < 0.8 * self.best_infeasibility:
            self.since_best = 0
        self.best_error = min(self.best_error, self.error)
        self.best_infeasibility = min(self.best_infeasibility, self.infeasibility)
        return self.iterations >= MOST_ITERATIONS or self.since_best > (LAST_PATIENCE if lagging else PATIENCE)

    cdef int find_step(self) except -1 nogil:
        cdef int k, _
        cdef Side* side
        for k in range(self.count):
            self.sides[k].target = -self.sides[k].slack * self.sides[k].dual
        self.newton()
        cdef double mu = self.mu * min(self.predict(), MOST_CENTERING)
        # The second-order term is that of a whole affine step, and misleads if only a sliver is possible.
        cdef double trust = min(1, 5 * self.primal_step, 5 * self.dual_step)
        for k in range(self.count):
            side = self.sides + k
            side.target += mu - trust * side.slack_step * side.dual_step
        self.newton()
        if self.kkt.solver.operations > CORRECTOR_COST * (self.kkt.solver.nonzeros + 10.0 * self.problem.total):
            for _ in range(MOST_CORRECTORS):
                if not self.recenter(mu):
                    break
        return 0

    cdef void adapt_regularization(self) noexcept nogil:
        cdef double lag = self.dual_regularization * largest(self.problem.m, self.step + self.problem.n)
        if self.kkt.solver.replaced:
            self.dual_regularization = min(100 * self.dual_regularization, MOST_DUAL_REGULARIZATION)
        elif lag > MOST_LAG * self.infeasibility > DBL_EPSILON / 2:
            self.dual_regularization = max(0.01 * self.dual_regularization, LEAST_DUAL_REGULARIZATION)

    cdef void evaluate(self) noexcept nogil:
        """Residuals, with the sign of a right-hand side, and the largest relative error."""
        cdef const double* c = self.problem.c
        cdef double* residual = self.residual
        cdef double* force = self.move
        cdef int j, k, n = self.problem.n, total = self.problem.total
        cdef double gap = 0, primal = 0, dual = 0
        cdef Side* side
        self.kkt.multiply(self.point, residual)
        cdef double linear = dot(n, c, self.point)
        cdef double quadratic = dot(n, residual, self.point) - dot(total - n, residual + n, self.point + n)
        cdef double primal_size = 1 + max(largest(n, self.point), largest(total - n, residual + n))
        cdef double dual_size = 1 + max(largest(n, residual), largest(n, c))
        zero(total, force)
        for k in range(self.count):
            side = self.sides + k
            force[side.index] += side.sign * side.dual
            gap += side.slack * side.dual
            primal = max(primal, fabs(side.sign * (value_of(self, side.index) - side.bound) - side.slack)
                         - ROUNDING * side.slack)
        for j in range(n):
            residual[j] = -c[j] - residual[j] if self.kind[j] != EQUAL else 0
            dual = max(dual, fabs(residual[j] + force[j]))
        for j in range(n, total):
            residual[j] = self.activity[j - n] - residual[j] if self.kind[j] != FREE else 0
            primal = max(primal, fabs(residual[j]))
            if self.kind[j] == BOUNDED:
                dual = max(dual, fabs(self.point[j] + force[j]))
        self.mu = gap / self.count
        self.infeasibility = primal / primal_size
        self.gap = gap / (LEAST_OBJECTIVE + fabs(linear) + fabs(quadratic))
        self.error = max(self.infeasibility, dual / dual_size, self.gap)
        self.control.objective = self.problem.model.offset + self.problem.cost_scale * (linear + 0.5 * quadratic)
        self.control.infeasibility = self.infeasibility

    cdef void weigh_sides(self) noexcept nogil:
        cdef int k
        zero(self.problem.total, self.weight)
        for k in range(self.count):
            self.weight[self.sides[k].index] += self.sides[k].dual / self.sides[k].slack

    cdef int factorize(self) except -1 nogil:
        cdef double* shift = self.kkt.shift
        cdef int j, n = self.problem.n
        for j in range(n):
            shift[j] = self.weight[j] + PRIMAL_REGULARIZATION if self.kind[j] != EQUAL else -1
        for j in range(n, self.problem.total):
            self.weight[j] = 1 / self.weight[j] if self.kind[j] == BOUNDED else 0
            shift[j] = self.weight[j] + self.dual_regularization if self.kind[j] != FREE else -1
        return self.kkt.factorize(self.control)

    cdef int newton(self) except -1 nogil:
        """The step that aims at each side's target, and how far it can go."""
        cdef double* step = self.step
        cdef double* move = self.move
        cdef int j, k, n = self.problem.n, total = self.problem.total
        cdef double primal = 1e-30, dual = 1e-30, inverse
        cdef Side* side
        copy(n, self.residual, step)
        copy(total - n, self.point + n, step + n)
        for k in range(self.count):
            side = self.sides + k
            side.slack_step = side.sign * (value_of(self, side.index) - side.bound) - side.slack
            step[side.index] += side.sign * (side.dual + (side.target - side.dual * side.slack_step) / side.slack)
        for j in range(n, total):  # s is eliminated: its step is weight * (its right side + the step in y)
            move[j] = self.weight[j] * step[j]
            step[j] = self.residual[j] + move[j]
        self.kkt.solver.solve(step)
        copy(n, step, move)
        for j in range(n, total):
            move[j] += self.weight[j] * step[j]
        for k in range(self.count):
            side = self.sides + k
            inverse = 1 / (side.slack * side.dual)
            side.slack_step += side.sign * move[side.index]
            side.dual_step = (side.target - side.dual * side.slack_step) * side.dual * inverse
            primal = max(primal, -side.slack_step * side.dual * inverse)
            dual = max(dual, -side.dual_step * side.slack * inverse)
        self.primal_step = 1 / primal
        self.dual_step = 1 / dual
        return 0

    cdef double predict(self) noexcept nogil:
        """From the affine step: guess the working set, and return the centering parameter.

        The step takes a share of each slack and the rest from its dual (Tapia's indicator). That
        share tends to 1 for an active bound and to 0 for an inactive one, whatever the scale.
        """
        cdef double gap = 0, primal = min(self.primal_step, 1), dual = min(self.dual_step, 1)
        cdef Side* side
        cdef int k
        for k in range(self.count):
            self.guess[self.sides[k].index] = 0
        for k in range(self.count):
            side = self.sides + k
            gap += (side.slack + primal * side.slack_step) * (side.dual + dual * side.dual_step)
            if side.slack_step < -0.5 * side.slack and not (
                    self.guess[side.index] and (side - 1).slack * side.dual < side.slack * (side - 1).dual):
                self.guess[side.index] = -<signed char>side.sign
        return min(gap / (self.count * self.mu), 1) ** 3

    cdef int recenter(self, double mu) except -1 nogil:
        """Gondzio's corrector: pull the products at a longer step back near mu. Returns whether it helped."""
        cdef double before = min(self.primal_step, 1) + min(self.dual_step, 1), product
        cdef double primal = min(1.5 * self.primal_step + 0.1, 1), dual = min(1.5 * self.dual_step + 0.1, 1)
        cdef Side* side
        cdef int k
        if before > 1.8:
            return False
        cdef double* kept = self.doubles(self.count)
        for k in range(self.count):
            side = self.sides + k
            product = (side.slack + primal * side.slack_step) * (side.dual + dual * side.dual_step)
            kept[k] = side.target
            side.target += max(min(max(product, 0.1 * mu), 10 * mu) - product, -10 * mu)
        self.newton()
        cdef bint better = min(self.primal_step, 1) + min(self.dual_step, 1) > before
        if not better:
            for k in range(self.count):
                self.sides[k].target = kept[k]
            self.newton()
        self.discard(kept)
        return better

    cdef void advance(self) noexcept nogil:
        cdef double primal = min(BOUNDARY * self.primal_step, 1), dual = min(BOUNDARY * self.dual_step, 1)
        cdef int k, n = self.problem.n, m = self.problem.m
        primal *= 0.9 + 0.1 * primal  # a short step is a sign of poor centering: stay further inside
        dual *= 0.9 + 0.1 * dual
        axpy(n, primal, self.step, self.point)
        axpy(m, primal, self.move + n, self.activity)
        axpy(m, dual, self.step + n, self.point + n)
        for k in range(self.count):
            self.sides[k].slack += primal * self.sides[k].slack_step
            self.sides[k].dual += dual * self.sides[k].dual_step
