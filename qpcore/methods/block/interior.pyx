"""The interior pass: Mehrotra's predictor-corrector method (1992) with proximal terms."""

cimport cython
from libc.math cimport fabs, sqrt

from qpcore.matrix.kernels cimport axpy, largest
from qpcore.methods.block.barrier cimport AFFINE, CENTERED, RECENTERED, UPPER, Step
from qpcore.methods.block.curvature cimport ASYMMETRY, scatter
from qpcore.methods.block.newton cimport BOUNDED, EQUAL

cdef enum:
    MOST_FACTORIZATIONS = 3  # in one iteration
    MOST_CORRECTORS = 2
    MOST_SHORT_STEPS = 3  # in a row, before the iterate is moved back inside
    MOST_INFLATIONS = 4
    MOST_NONCONVEX_INFLATIONS = 100

cdef double FIRST_DRIFT_LIMIT = 1e4  # of y, beside the terms of the gradient
cdef double DRIFT_STEP = 30

# The first point, and moving back inside
cdef double INTERIOR = 5  # the first slacks and duals, beside the typical force on a bound
cdef double LEAST_FORCE = 1e-2
cdef double FAR_SLACK = 1e3  # beside the typical one: a bound further off starts with a smaller dual
cdef double PUSH = 0.05  # of a given point from its bounds, beside their distance
cdef double INFLATION = 3  # times Mehrotra's shift
cdef double DUAL_GROWTH = 6
cdef double INFLATABLE = 1e-4  # the error below which the iterate is too good to give up
cdef double UNBALANCED = 0.9  # a dual error that says that nothing balances A'y: the duals are too large already
cdef double NONCONVEX_INFLATABLE = 1e-8

# The step
cdef double BOUNDARY = 0.9995  # the share of the way to the boundary that a long step takes
cdef double DAMPING = 0.1  # by which a very short one is shortened further
cdef double SHORT_STEP = 0.25
cdef double MOST_CENTERING = 0.3
cdef double TRUSTED_STEP = 0.2  # of the predictor, from which its second-order term counts in full
cdef double CORRECTOR_COST = 40  # a factorization's operations, over a solve's, above which correctors pay
cdef double LINE_OPERATIONS = 10  # of the passes around a solve, for each variable and row
cdef double LONG_ENOUGH = 1.8  # the sum of the two lengths of a step that needs no corrector
cdef double STRETCH = 1.5, HEAD_START = 0.1  # a corrector aims at this multiple of each length, plus that
cdef double NONCONVEX_LAG = 0.3  # the gap that is kept beside the dual error while Q has to be convexified


cdef inline double length(const Step* step) noexcept nogil:
    return min(step.primal_length, step.dual_length)


cdef inline double reach(const Step* step) noexcept nogil:
    return min(step.primal_length, 1) + min(step.dual_length, 1)


cdef inline double damped(double length) noexcept nogil:
    """A short step is a sign of poor centering, so it stays further inside."""
    length = min(BOUNDARY * length, 1)
    return length * (1 - DAMPING * (1 - length))


cdef inline double bound_of(Interior interior, int j, int side) noexcept nogil:
    return interior.problem.upper[j] if side == UPPER else interior.problem.lower[j]


@cython.final
cdef class Interior(Barrier):
    cdef int reset(self) except -1 nogil:
        self.drift_limit = FIRST_DRIFT_LIMIT
        self.iterations = self.short_steps = self.inflations = 0
        self.error = 0
        self.reset_regularization()
        return self.reserve()

    cdef int begin_near(self, const double* x) except -1 nogil:
        """Slacks a little inside, and a mu too small to pull the point far from there."""
        cdef int j, side, n = self.problem.n
        cdef double force = 0, push, value
        self.reset()
        for j in range(n):
            self.point[j] = min(max(x[j], self.problem.lower[j]), self.problem.upper[j])
        if self.bounds == 0:
            return True
        self.kkt.multiply(self.point, self.product)
        for j in range(n):
            force += fabs(self.problem.c[j] + self.product[j]) / n
        force = max(force, LEAST_FORCE)
        for j in range(self.problem.total):
            value = self.point[j] if j < n else self.product[j]
            push = PUSH * min(self.problem.upper[j] - self.problem.lower[j], 1 + fabs(value))
            for side in range(2):
                if self.has_bound(j, side):
                    self.slack[side][j] = max(fabs(value - bound_of(self, j, side)), push)
                    self.dual[side][j] = force * push / self.slack[side][j]
        self.evaluate()
        return True

    cdef int begin(self) except -1 nogil:
        """Minimize the objective plus the squared distance from the point of the box nearest 0."""
        cdef int j, n = self.problem.n, total = self.problem.total
        cdef double* nearest = self.right
        cdef double* change = self.residual
        self.reset()
        for j in range(total):
            nearest[j] = min(max(0.0, self.problem.lower[j]), self.problem.upper[j])
            self.point[j] = nearest[j] if j < n else 0
        if self.bounds == 0:
            return True
        for j in range(total):
            self.weight[j] = 1 if self.kind[j] == BOUNDED else 0
        if not self.factorize_roughly():
            return False
        self.kkt.multiply(self.point, self.product)
        for j in range(total):
            change[j] = -self.problem.c[j] - self.product[j] if j < n else nearest[j] - self.product[j]
        self.kkt.solver.solve(change)
        axpy(total, 1, change, self.point)
        axpy(total, 1, change, nearest)
        if self.kkt.indefinite:  # by symmetry, the iterates could stay on a saddle
            for j in range(n):
                if self.kind[j] != EQUAL:
                    self.point[j] += ASYMMETRY * scatter(j) * (1 + fabs(self.point[j]))
        self.center(nearest, change)
        self.evaluate()
        return True

    cdef void center(self, const double* value, const double* force) noexcept nogil:
        """Shift slacks and duals well inside, as Mehrotra does."""
        cdef double shift = 0, squares = 0
        cdef int j, side
        for j in range(self.problem.total):
            for side in range(2):
                if self.has_bound(j, side):
                    self.dual[side][j] = max(force[j] if side == UPPER else -force[j], 0)
                    shift += fabs(force[j])
                    squares += self.dual[side][j] ** 2
        shift = INTERIOR * max(shift / self.bounds, sqrt(squares / self.bounds), LEAST_FORCE)
        for j in range(self.problem.total):
            for side in range(2):
                if self.has_bound(j, side):
                    self.slack[side][j] = fabs(value[j] - bound_of(self, j, side)) + shift
                    self.dual[side][j] = (self.dual[side][j] + shift) * min(1, FAR_SLACK * shift / self.slack[side][j])

    cdef int advance(self) except -1 nogil:
        cdef int _
        for _ in range(MOST_FACTORIZATIONS):
            if not self.factorize():
                return False
            self.shrink_multipliers()
            if self.find_step():
                break
        if self.kkt.solver.is_unfinished:
            return False
        cdef bint may_inflate = self.may_inflate()
        self.take_step(damped(self.step.primal_length), damped(self.step.dual_length))
        self.short_steps = self.short_steps + 1 if length(&self.step) < SHORT_STEP else 0
        if self.short_steps >= MOST_SHORT_STEPS and may_inflate:
            self.inflate()
        self.iterations += 1
        return True

    cdef int find_least_multipliers(self, const double* y, double* least) except -1 nogil:
        """The least y with the same A'y, by a solve with that on the right. Both vectors are of the form (0, y)."""
        self.kkt.multiply(y, least)
        return self.kkt.solver.solve(least)

    cdef int shrink_multipliers(self) except -1 nogil:
        """Where equalities are dependent, rounding lets y drift along the null space of A', until its own rounding
        drowns the gradient."""
        cdef double* least = self.residual
        cdef double* y = self.right
        cdef int j, n = self.problem.n, m = self.problem.m
        if self.largest_multiplier < self.drift_limit * self.gradient_size:
            return 0
        for j in range(n + m):
            y[j] = self.point[j] if j >= n and self.kind[j] == EQUAL else 0
        self.find_least_multipliers(y, least)
        for j in range(n, n + m):
            least[j] = least[j] if self.kind[j] == EQUAL else 0
        if not DRIFT_STEP * largest(m, least + n) < largest(m, y + n):  # y has to be that large
            self.drift_limit = DRIFT_STEP * self.largest_multiplier / self.gradient_size
            return 0
        for j in range(n, n + m):
            self.point[j] += least[j] - y[j]
        self.evaluate()
        return 0

    cdef bint may_inflate(self) noexcept nogil:
        if self.nonconvex:
            return self.inflations < MOST_NONCONVEX_INFLATIONS and self.error > NONCONVEX_INFLATABLE
        return self.inflations < MOST_INFLATIONS and self.error > INFLATABLE and self.dual_error < UNBALANCED

    cdef void inflate(self) noexcept nogil:
        """Steps stay short where mu has fallen faster than the residuals, so that the duals cannot grow to the
        size that the solution needs. Move well inside again, by Mehrotra's shift for a first point."""
        cdef double slacks = 0, duals = 0, gap = self.mu * self.bounds
        cdef int j, side
        for side in range(2):
            if self.slack[side] != NULL:
                for j in range(self.problem.total):
                    slacks += self.slack[side][j]
                    duals += self.dual[side][j]
        for j in range(self.problem.total):
            for side in range(2):
                if self.has_bound(j, side):
                    self.slack[side][j] += INFLATION * gap / duals
                    self.dual[side][j] = DUAL_GROWTH * self.dual[side][j] + INFLATION * gap / slacks
        self.evaluate()
        self.short_steps = 0
        self.inflations += 1
        self.inflated = self.iterations

    cdef int find_step(self) except -1 nogil:
        """Returns False if rounding has ruined the step, and a new factorization would do better."""
        cdef int _
        # The predictor aims at slack * dual = 0. The less it achieves, the more the corrector centers.
        self.find_newton_step(AFFINE, 0, 0, 0, 0)
        cdef double mu = self.mu * min((self.predict() / self.mu) ** 3, MOST_CENTERING)
        if self.kkt.hessian_shift:  # the steps are short of Newton's: mu has to wait for the dual residual
            mu = max(mu, self.mu * min(1, NONCONVEX_LAG * self.dual_error / self.gap))

        # The second-order term is that of a whole predictor step, and misleads if only a sliver is possible.
        if not self.find_newton_step(CENTERED, mu, min(1, length(&self.step) / TRUSTED_STEP), 0, 0):
            return False
        cdef double solve_operations = self.kkt.solver.nonzeros + LINE_OPERATIONS * self.problem.total
        if length(&self.step) < SHORT_STEP or self.kkt.solver.operations > CORRECTOR_COST * solve_operations:
            for _ in range(MOST_CORRECTORS):
                if not self.recenter(mu):
                    break
        return True

    cdef int recenter(self, double mu) except -1 nogil:
        """Gondzio's corrector (1996): pull the products at a longer step back toward mu.
        Returns whether that lengthened the step."""
        if reach(&self.step) > LONG_ENOUGH:
            return False
        self.find_newton_step(RECENTERED, mu, 0, min(STRETCH * self.step.primal_length + HEAD_START, 1),
                              min(STRETCH * self.step.dual_length + HEAD_START, 1))
        if not reach(&self.trial) > reach(&self.step):
            return False
        cdef Step better = self.trial
        self.trial = self.step
        self.step = better
        return True
