"""The working-set predictor of the block method: an infeasible primal-dual interior-point pass.

With v = (x, s), it follows the central path of

    Qx + c + A'y = sum of sign * dual,   -y = sum of sign * dual,   Ax = s,   slack * dual = mu.

Each step is a proximal one: the regularization damps the step and leaves the solution where it is.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from qpcore.matrix.kernels cimport axpy, dot, largest
from qpcore.matrix.sparse cimport line_dot
from qpcore.support.memory cimport copy, zero

from libc.stdlib cimport getenv, atof
cdef double T(const char* name, double default) noexcept nogil:
    cdef char* v = getenv(name)
    return atof(v) if v != NULL else default

cdef enum:  # kinds of constraint
    FREE
    BOUNDED
    EQUAL

cdef enum:
    MOST_ITERATIONS = 250
    PATIENCE = 25  # iterations without a better error
    MOST_REFINEMENTS = 3

cdef double LEAST_REGULARIZATION = T("REG", 1e-10)
cdef double MOST_REGULARIZATION = 1e-6
cdef double DREG = T("DREG", 1e-13)
cdef double BOUNDARY = T("BD", 0.995)  # the share of the way to the boundary that a step takes
cdef double DIVERGENCE = 1e15
cdef double CORRECTOR_COST = T("CC", 40)  # operations per entry of L above which a centrality corrector pays
cdef double REFTOL = T("RT", 1e-4)
cdef double S0 = T("S0", 1)
cdef double Z0 = T("Z0", 1)
cdef double DBG = T("DBG", 0)
from libc.stdio cimport printf


cdef inline double value_of(Interior method, int j) noexcept nogil:
    return method.point[j] if j < method.problem.n else method.activity[j - method.problem.n]


@cython.final
cdef class Interior(Arena):
    def __cinit__(self, KKT kkt not None):
        cdef int total = kkt.problem.total
        self.kkt, self.problem = kkt, kkt.problem
        self.point, self.activity = self.doubles(total), self.doubles(self.problem.m)
        self.residual, self.step, self.move = self.doubles(total), self.doubles(total), self.doubles(total)
        self.weight, self.right, self.work = self.doubles(total), self.doubles(total), self.doubles(total)
        self.kind, self.guess = self.flags(total), self.flags(total)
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
        cdef double nearest, force, primal = 0, dual = 0
        cdef Side* side
        self.regularization = LEAST_REGULARIZATION
        self.best_error, self.iterations, self.since_best = INFINITY, 0, 0
        self.list_sides()
        for j in range(self.problem.total):
            nearest = min(max(0.0, self.problem.lower[j]), self.problem.upper[j])
            self.weight[j], self.point[j] = self.kind[j] == BOUNDED, nearest if j < n else 0
            if j >= n:
                self.activity[j - n] = nearest
        if self.count == 0:
            return True
        self.mu = 1
        self.evaluate()
        if not self.factorize():
            return False
        for j in range(self.problem.total):
            self.right[j] = self.residual[j]
        self.solve(False)
        for j in range(self.problem.total):
            self.point[j] += self.step[j]
            if j >= n and self.kind[j] == BOUNDED:
                self.activity[j - n] += self.step[j]
        for k in range(self.count):
            side = self.sides + k
            side.slack = side.sign * (value_of(self, side.index) - side.bound)
            side.dual = max(-side.sign * self.step[side.index], 0)
            primal, dual = primal + min(side.slack, 0) ** 2, dual + side.dual ** 2
        force = 0
        for k in range(self.count):
            force += fabs(self.step[self.sides[k].index])
        primal = dual = S0 * max(Z0 * sqrt(dual / self.count), force / self.count, 1e-2)
        for k in range(self.count):
            side = self.sides + k
            side.slack = fabs(side.slack) + primal
            side.dual = (side.dual + dual) * min(1, 1e3 * primal / side.slack)
        return True

    cdef int approach(self, double target) except -1 nogil:
        cdef double centering
        cdef int k
        cdef Side* side
        while self.count:
            self.evaluate()
            if DBG:
                printf("%3d mu %.1e err %.1e inf %.1e steps %.2f %.2f und %d repl %d reg %.0e\n", self.iterations, self.mu, self.error, self.infeasibility, self.primal_step, self.dual_step, self.undecided, self.kkt.solver.replaced, self.regularization)
            if not largest(self.problem.total, self.point) < DIVERGENCE or not isfinite(self.error):
                return DIVERGED
            if self.error <= target and self.iterations:
                break
            self.since_best += 1
            if self.error < 0.9 * self.best_error:
                self.best_error, self.since_best = self.error, 0
            if self.iterations == MOST_ITERATIONS or self.since_best > (PATIENCE if self.best_error > 1e-8 else 3):
                return STALLED
            self.control.announce()
            if not self.control.proceed() or not self.factorize():
                return HALTED
            self.iterations += 1
            for k in range(self.count):
                self.sides[k].target = -self.sides[k].slack * self.sides[k].dual
            self.newton(False)
            centering = self.predict()
            for k in range(self.count):
                side = self.sides + k
                side.target += centering * self.mu - side.slack_step * side.dual_step
            self.newton(True)
            if self.kkt.solver.operations > CORRECTOR_COST * (self.kkt.solver.nonzeros + 10.0 * self.problem.total):
                for k in range(2):
                    if not self.recenter(centering * self.mu):
                        break
            self.advance()
        return ON_TARGET

    cdef void evaluate(self) noexcept nogil:
        """Residuals, with the sign of a right-hand side, and the largest relative error."""
        cdef const double* c = self.problem.c
        cdef double* residual = self.residual
        cdef double* force = self.work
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
                         - 1e-15 * side.slack)
        for j in range(n):
            residual[j] = -c[j] - residual[j] if self.kind[j] != EQUAL else 0
            dual = max(dual, fabs(residual[j] + force[j]))
        for j in range(n, total):
            residual[j] = self.activity[j - n] - residual[j] if self.kind[j] != FREE else 0
            primal = max(primal, fabs(residual[j]))
            if self.kind[j] == BOUNDED:
                dual = max(dual, fabs(self.point[j] + force[j]))
        self.mu, self.infeasibility = gap / self.count, primal / primal_size
        self.error = max(self.infeasibility, dual / dual_size, gap / (1e-3 + fabs(linear) + fabs(quadratic)))
        self.control.objective = self.problem.model.offset + self.problem.cost_unit * (linear + 0.5 * quadratic)
        self.control.infeasibility = self.infeasibility

    cdef int factorize(self) except -1 nogil:
        cdef double* shift = self.kkt.shift
        cdef int j, k, n = self.problem.n
        cdef double dual_regularization = DREG if self.kkt.range_space else self.regularization
        if self.iterations or self.best_error < INFINITY:
            zero(self.problem.total, self.weight)
            for k in range(self.count):
                self.weight[self.sides[k].index] += self.sides[k].dual / self.sides[k].slack
        for j in range(n):
            shift[j] = self.weight[j] + self.regularization if self.kind[j] != EQUAL else -1
        for j in range(n, self.problem.total):
            shift[j] = (dual_regularization + 1 / self.weight[j] if self.kind[j] == BOUNDED
                        else dual_regularization if self.kind[j] == EQUAL else -1)
        return self.kkt.factorize(self.control)

    cdef int solve(self, bint refine) except -1 nogil:
        """step = K^-1 right, refined against the equations without regularization while that helps."""
        cdef double* error = self.work
        cdef int j, n = self.problem.n, total = self.problem.total, round_
        cdef double size, before = INFINITY
        copy(total, self.right, self.step)
        self.kkt.solver.solve(self.step)
        if not refine:
            return 0
        cdef double wanted = max(REFTOL * self.error, 1e-15) * (1 + largest(total, self.point))
        for round_ in range(MOST_REFINEMENTS + 1):
            self.kkt.multiply(self.step, error)
            for j in range(n):
                error[j] = self.right[j] - error[j] - self.weight[j] * self.step[j] if self.kind[j] != EQUAL else 0
            for j in range(n, total):
                error[j] = (self.right[j] - error[j] + self.step[j] / self.weight[j] if self.kind[j] == BOUNDED
                            else self.right[j] - error[j] if self.kind[j] == EQUAL else 0)
            size = largest(total, error)
            if DBG > 1:
                printf("     ref %.1e wanted %.1e\n", size, wanted)
            if not size < before and round_:
                axpy(total, -1, self.move, self.step)
                self.regularization = min(10 * self.regularization, MOST_REGULARIZATION)
            if not wanted < size < 0.3 * before or round_ == MOST_REFINEMENTS:
                break
            self.kkt.solver.solve(error)
            copy(total, error, self.move)
            axpy(total, 1, error, self.step)
            before = size
        return 0

    cdef int newton(self, bint refine) except -1 nogil:
        """The step that aims at each side's target, and how far it can go."""
        cdef double* right = self.right
        cdef double* move = self.move
        cdef int j, k, n = self.problem.n, total = self.problem.total
        cdef double primal = 1e-30, dual = 1e-30, inverse
        cdef Side* side
        copy(n, self.residual, right)
        copy(total - n, self.point + n, right + n)
        for k in range(self.count):
            side = self.sides + k
            side.slack_step = side.sign * (value_of(self, side.index) - side.bound) - side.slack
            right[side.index] += side.sign * (side.dual + (side.target - side.dual * side.slack_step) / side.slack)
        for j in range(n, total):  # s is eliminated: its step is (right + the step in y) / weight
            right[j] = self.residual[j] + (right[j] / self.weight[j] if self.kind[j] == BOUNDED else 0)
        self.solve(refine)
        copy(n, self.step, move)
        for j in range(n, total):
            move[j] = right[j] - self.residual[j] + self.step[j] / self.weight[j] if self.kind[j] == BOUNDED else 0
        for k in range(self.count):
            side = self.sides + k
            inverse = 1 / (side.slack * side.dual)
            side.slack_step += side.sign * move[side.index]
            side.dual_step = (side.target - side.dual * side.slack_step) * side.dual * inverse
            primal = max(primal, -side.slack_step * side.dual * inverse)
            dual = max(dual, -side.dual_step * side.slack * inverse)
        self.primal_step, self.dual_step = 1 / primal, 1 / dual
        return 0

    cdef double predict(self) noexcept nogil:
        """From the affine step: guess the working set, and return the centering parameter.

        The step takes a share of each slack and the rest from its dual (Tapia's indicator). That
        share tends to 1 for an active bound and to 0 for an inactive one, whatever the scale.
        """
        cdef double gap = 0, primal = min(self.primal_step, 1), dual = min(self.dual_step, 1)
        cdef Side* side
        cdef int k
        self.undecided = 0
        for k in range(self.count):
            self.guess[self.sides[k].index] = 0
        for k in range(self.count):
            side = self.sides + k
            gap += (side.slack + primal * side.slack_step) * (side.dual + dual * side.dual_step)
            if side.slack_step < -0.5 * side.slack and not (
                    self.guess[side.index] and (side - 1).slack * side.dual < side.slack * (side - 1).dual):
                self.guess[side.index] = -<signed char>side.sign
            self.undecided += fabs(side.slack_step + 0.5 * side.slack) < 0.4 * side.slack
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
        self.newton(True)
        cdef bint better = min(self.primal_step, 1) + min(self.dual_step, 1) > before
        if not better:
            for k in range(self.count):
                self.sides[k].target = kept[k]
            self.newton(True)
        self.discard(kept)
        return better

    cdef void advance(self) noexcept nogil:
        cdef double primal = min(BOUNDARY * self.primal_step, 1), dual = min(BOUNDARY * self.dual_step, 1)
        cdef int k, n = self.problem.n, m = self.problem.m
        axpy(n, primal, self.step, self.point)
        axpy(m, primal, self.move + n, self.activity)
        axpy(m, dual, self.step + n, self.point + n)
        for k in range(self.count):
            self.sides[k].slack += primal * self.sides[k].slack_step
            self.sides[k].dual += dual * self.sides[k].dual_step
