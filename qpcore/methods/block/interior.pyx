"""The interior pass: Mehrotra's predictor-corrector method (1992) with proximal terms.

With v = (x, Ax), and z the multipliers of the variables' sides, it follows the central path of

    Qx + c + A'y + z = 0,    Ax = b on the equalities,    sign (v - bound) = slack,    slack * dual = mu.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from qpcore.matrix.kernels cimport axpy, dot, largest
from qpcore.methods.block.curvature cimport scatter
from qpcore.methods.block.newton cimport BOUNDED, EQUAL, FREE
from qpcore.support.memory cimport copy, zero

cdef enum:
    MANY_SIDES = 50_000  # their steps take megabytes
    MOST_FACTORIZATIONS = 3  # in one iteration
    MOST_CORRECTORS = 2
    MOST_SHORT_STEPS = 3  # in a row, before the iterate is moved back inside
    MOST_INFLATIONS = 4
    MOST_NONCONVEX_INFLATIONS = 100

cdef double LEAST_GRADIENT = 1e-14
cdef double SLACK_ROUNDING = 1e-15
cdef double LEAST_OBJECTIVE = 1e-3  # for the relative gap; scaling makes a typical term 1
cdef double FIRST_DRIFT_LIMIT = 1e4  # of y, beside the terms of the gradient
cdef double DRIFT_STEP = 30

# The first point, and moving back inside
cdef double INTERIOR = 5  # the first slacks and duals, beside the typical force on a bound
cdef double LEAST_FORCE = 1e-2
cdef double FAR_SLACK = 1e3  # beside the typical one: a bound further off starts with a smaller dual
cdef double PUSH = 0.05  # of a given point from its bounds, beside their distance
cdef double ASYMMETRY = 1e-4
cdef double INFLATION = 3  # times Mehrotra's shift
cdef double DUAL_GROWTH = 6
cdef double INFLATABLE = 1e-4  # the error below which the iterate is too good to give up
cdef double NONCONVEX_INFLATABLE = 1e-8

# The step
cdef double BOUNDARY = 0.9995  # the share of the way to the boundary that a long step takes
cdef double DAMPING = 0.1  # by which a very short one is shortened further
cdef double SHORT_STEP = 0.25
cdef double MOST_CENTERING = 0.3
cdef double TRUSTED_STEP = 0.2  # of the predictor, from which its second-order term counts in full
cdef double CORRECTOR_COST = 40  # a factorization's operations, over a solve's, above which correctors pay
cdef double AMBIGUOUS = 0.3  # a Tapia indicator within this of 1/2
cdef double NONCONVEX_LAG = 0.3  # the gap that is kept beside the dual error while Q has to be convexified


cdef inline double length(const Step* step) noexcept nogil:
    return min(step.primal_length, step.dual_length)


cdef inline double bound_of(Interior interior, int k) noexcept nogil:
    return (interior.problem.lower if interior.sides.sign[k] > 0 else interior.problem.upper)[interior.sides.index[k]]


@cython.final
cdef class Interior(Newton):
    cdef int list_sides(self) except -1 nogil:
        """Allocation waits until now, since a hot start never comes here."""
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef Sides* sides = &self.sides
        cdef Py_ssize_t count = 0, total = self.problem.total
        cdef int j, k, side
        if self.guess == NULL:
            self.point = self.doubles(9 * total)
            self.product = self.point + total
            self.multiplier = self.product + total
            self.weight = self.multiplier + total
            self.right = self.weight + total
            self.move = self.right + total
            self.work = self.move + total
            self.step.point = self.work + total
            self.trial.point = self.step.point + total
            self.kind = self.flags(total)
            self.guess = self.flags(total)
        for j in range(total):
            self.kind[j] = (EQUAL if lower[j] == upper[j] else BOUNDED if isfinite(lower[j]) or isfinite(upper[j])
                            else FREE)
            self.guess[j] = -(self.kind[j] == EQUAL)
            count += (isfinite(lower[j]) != 0) + (isfinite(upper[j]) != 0) if self.kind[j] == BOUNDED else 0
        self.discard(sides.target)
        self.discard(sides.slack)
        sides.slack = sides.target = NULL
        sides.slack = self.doubles(3 * count)
        sides.dual = sides.slack + count
        sides.index = <int*>(sides.dual + count)
        sides.sign = <float*>(sides.index + count)
        k = 0
        for j in range(total):
            for side in range(2 if self.kind[j] == BOUNDED else 0):
                if isfinite(upper[j] if side else lower[j]):
                    sides.index[k] = j
                    sides.sign[k] = 1 - 2 * side
                    k += 1
        sides.count = k
        return self.reserve_steps()

    cdef int reserve_steps(self) except -1 nogil:
        cdef Py_ssize_t count = self.sides.count
        self.sides.target = self.doubles(5 * count)
        self.sides.residual = self.sides.target + count
        self.sides.inverse = self.sides.residual + count
        self.step.slack = self.sides.inverse + count
        self.step.dual = self.step.slack + count
        return 0

    cdef void pause(self) noexcept nogil:
        if self.nonconvex and self.sides.count >= MANY_SIDES:
            self.discard(self.sides.target)
            self.sides.target = NULL

    cdef int reset(self) except -1 nogil:
        self.drift_limit = FIRST_DRIFT_LIMIT
        self.iterations = self.short_steps = self.inflations = 0
        self.reset_regularization()
        return self.list_sides()

    cdef int begin_near(self, const double* x) except -1 nogil:
        """Slacks a little inside, and a mu too small to pull the point far from there."""
        cdef Sides* sides = &self.sides
        cdef int j, k, n = self.problem.n
        cdef double force = 0, push, value
        self.reset()
        for j in range(self.problem.total):
            self.point[j] = min(max(x[j], self.problem.lower[j]), self.problem.upper[j]) if j < n else 0
        self.error = 0
        if sides.count == 0:
            return True
        self.kkt.multiply(self.point, self.product)
        for j in range(n):
            force += fabs(self.problem.c[j] + self.product[j]) / n
        force = max(force, LEAST_FORCE)
        for k in range(sides.count):
            j = sides.index[k]
            value = self.point[j] if j < n else self.product[j]
            push = PUSH * min(self.problem.upper[j] - self.problem.lower[j], 1 + fabs(value))
            sides.slack[k] = max(fabs(value - bound_of(self, k)), push)
            sides.dual[k] = force * push / sides.slack[k]
        self.evaluate()
        return True

    cdef int begin(self) except -1 nogil:
        """Minimize the objective plus the squared distance from the point of the box nearest 0."""
        cdef int j, n = self.problem.n, total = self.problem.total
        self.reset()
        cdef double* nearest = self.move
        for j in range(total):
            nearest[j] = min(max(0.0, self.problem.lower[j]), self.problem.upper[j])
            self.weight[j] = self.kind[j] == BOUNDED
            self.point[j] = nearest[j] if j < n else 0
        if self.sides.count == 0:
            self.error = 0
            return True
        if not self.factorize_roughly():
            return False
        self.kkt.multiply(self.point, self.product)
        for j in range(total):
            self.work[j] = -self.problem.c[j] - self.product[j] if j < n else nearest[j] - self.product[j]
        self.kkt.solver.solve(self.work)
        axpy(total, 1, self.work, self.point)
        axpy(total, 1, self.work, nearest)
        for j in range(n if self.kkt.indefinite else 0):  # by symmetry, the iterates could stay on a saddle
            self.point[j] += (self.kind[j] != EQUAL) * ASYMMETRY * scatter(j) * (1 + fabs(self.point[j]))
        self.center()
        self.evaluate()
        return True

    cdef void center(self) noexcept nogil:
        """Shift slacks and duals well inside, as Mehrotra does. `move` has v, and `work` the force on it."""
        cdef Sides* sides = &self.sides
        cdef double shift = 0, squares = 0
        cdef int k
        for k in range(sides.count):
            sides.dual[k] = max(-sides.sign[k] * self.work[sides.index[k]], 0)
            shift += fabs(self.work[sides.index[k]])
            squares += sides.dual[k] ** 2
        shift = INTERIOR * max(shift / sides.count, sqrt(squares / sides.count), LEAST_FORCE)
        for k in range(sides.count):
            sides.slack[k] = fabs(self.move[sides.index[k]] - bound_of(self, k)) + shift
            sides.dual[k] = (sides.dual[k] + shift) * min(1, FAR_SLACK * shift / sides.slack[k])

    cdef int advance(self) except -1 nogil:
        cdef int _
        if self.sides.target == NULL:  # after a pause
            self.reserve_steps()
            self.evaluate()
        for _ in range(MOST_FACTORIZATIONS):
            if not self.factorize():
                return False
            self.shrink_multipliers()
            if self.find_step():
                break
        self.take_step()
        self.short_steps = self.short_steps + 1 if length(&self.step) < SHORT_STEP else 0
        if self.short_steps >= MOST_SHORT_STEPS and (
                self.inflations < MOST_NONCONVEX_INFLATIONS and self.error > NONCONVEX_INFLATABLE if self.nonconvex
                else self.inflations < MOST_INFLATIONS and self.error > INFLATABLE):
            self.inflate()
        self.iterations += 1
        self.evaluate()
        return True

    cdef int shrink_multipliers(self) except -1 nogil:
        """Where equalities are dependent, rounding lets y drift along the null space of A', until its own rounding
        drowns the gradient. A solve with A'y on the right gives the least y with the same A'y."""
        cdef double* least = self.work
        cdef double* y = self.right
        cdef int j, n = self.problem.n, m = self.problem.m
        cdef double size = largest(m, self.point + n)
        if size < self.drift_limit * self.gradient_size:
            return 0
        for j in range(n + m):
            y[j] = self.point[j] if j >= n and self.kind[j] == EQUAL else 0
        self.kkt.multiply(y, least)
        self.kkt.solver.solve(least)
        for j in range(n, n + m):
            least[j] *= self.kind[j] == EQUAL
        if not DRIFT_STEP * largest(m, least + n) < largest(m, y + n):  # y has to be that large
            self.drift_limit = DRIFT_STEP * size / self.gradient_size
            return 0
        for j in range(n, n + m):
            self.point[j] += least[j] - y[j]
        self.evaluate()
        return 0

    cdef void inflate(self) noexcept nogil:
        """Steps stay short where mu has fallen faster than the residuals, so that the duals cannot grow to the
        size that the solution needs. Move well inside again, by Mehrotra's shift for a first point."""
        cdef Sides sides = self.sides
        cdef double slacks = 0, duals = 0, gap = dot(sides.count, sides.slack, sides.dual)
        cdef int k
        for k in range(sides.count):
            slacks += sides.slack[k]
            duals += sides.dual[k]
        for k in range(sides.count):
            sides.slack[k] += INFLATION * gap / duals
            sides.dual[k] = DUAL_GROWTH * sides.dual[k] + INFLATION * gap / slacks
        self.short_steps = 0
        self.inflations += 1
        self.inflated = self.iterations

    cdef void evaluate(self) noexcept nogil:
        cdef Sides sides = self.sides
        cdef const double* c = self.problem.c
        cdef const signed char* kind = self.kind
        cdef double* point = self.point
        cdef double* product = self.product
        cdef double* multiplier = self.multiplier
        cdef double* weight = self.weight
        cdef double* value = self.move
        cdef int j, k, n = self.problem.n, m = self.problem.m
        cdef double residual, primal = 0, dual = 0, leak = 0
        zero(2 * (n + m), multiplier)  # and the weights
        for k in range(sides.count):
            sides.inverse[k] = 1 / (sides.slack[k] * sides.dual[k])
        for k in range(sides.count):
            multiplier[sides.index[k]] -= sides.sign[k] * sides.dual[k]
            weight[sides.index[k]] += sides.dual[k] * sides.dual[k] * sides.inverse[k]
        for j in range(n, n + m):
            point[j] = point[j] if kind[j] == EQUAL else multiplier[j]
        cdef double curved = self.kkt.multiply(point, product)
        copy(n, point, value)
        copy(m, product + n, value + n)

        # The duality gap is slack'dual plus what each residual leaks into it through its multiplier.
        for k in range(sides.count):
            sides.residual[k] = sides.sign[k] * (value[sides.index[k]] - bound_of(self, k)) - sides.slack[k]
            primal = max(primal, fabs(sides.residual[k]) - SLACK_ROUNDING * sides.slack[k])
        for j in range(n):
            residual = c[j] + product[j] + multiplier[j] if kind[j] != EQUAL else 0
            dual = max(dual, fabs(residual))
            leak += residual * point[j]
        for j in range(n, n + m):
            residual = self.problem.lower[j] - product[j] if kind[j] == EQUAL else 0
            primal = max(primal, fabs(residual))
            leak += residual * point[j]
        leak += dot(sides.count, sides.residual, sides.dual)

        cdef double linear = dot(n, c, point), gap = dot(sides.count, sides.slack, sides.dual)
        cdef double quadratic = dot(n, product, point) - dot(m, product + n, point + n)
        self.primal_size = 1 + largest(n + m, value)
        self.gradient_size = max(curved, largest(n, product), largest(n, c), LEAST_GRADIENT)
        self.dual_size = 1 + self.gradient_size
        self.objective_size = LEAST_OBJECTIVE + fabs(linear) + fabs(quadratic)
        self.mu = gap / sides.count
        self.primal_error = primal / self.primal_size
        self.dual_error = dual / self.dual_size
        self.gap = gap / self.objective_size
        self.error = max(self.primal_error, self.dual_error, self.gap) if isfinite(leak + gap) else INFINITY
        self.objective = self.problem.model.offset + self.problem.cost_scale * (linear + 0.5 * quadratic)
        self.dual_objective = self.objective - self.problem.cost_scale * (gap + leak)
        self.control.objective = self.objective
        self.control.infeasibility = self.primal_error
        self.control.dual_error, self.control.gap = self.dual_error, self.gap

    cdef int find_step(self) except -1 nogil:
        """Returns False if rounding has ruined the step, and a new factorization would do better."""
        cdef Sides sides = self.sides
        cdef Step step = self.step
        cdef int k, _
        # The predictor aims at slack * dual = 0. The less it achieves, the more the corrector centers.
        for k in range(sides.count):
            sides.target[k] = -sides.slack[k] * sides.dual[k]
        self.newton(&self.step, False)
        cdef double mu = self.mu * min(self.predict(), MOST_CENTERING)
        if self.kkt.hessian_shift:  # the steps are short of Newton's: mu has to wait for the dual residual
            mu = max(mu, self.mu * min(1, NONCONVEX_LAG * self.dual_error / self.gap))

        # The second-order term is that of a whole predictor step, and misleads if only a sliver is possible.
        cdef double trust = min(1, length(&self.step) / TRUSTED_STEP)
        for k in range(sides.count):
            sides.target[k] += mu - trust * step.slack[k] * step.dual[k]
        if not self.newton(&self.step, True):
            return False
        if length(&self.step) < SHORT_STEP or self.kkt.solver.operations > (
                CORRECTOR_COST * (self.kkt.solver.nonzeros + 10.0 * self.problem.total)):
            for _ in range(MOST_CORRECTORS):
                if not self.recenter(mu):
                    break
        return True

    cdef int newton(self, Step* found, bint refined) except -1 nogil:
        """The step that aims at each side's target, and how far it can go. False if it is of no use.

        d slack = residual + sign dv, and d dual = (target - dual d slack) / slack. So a constraint's multiplier
        changes by W dv - g, where g is the sum over its sides of sign (target - dual residual) / slack.
        """
        cdef Sides sides = self.sides
        cdef Step step = found[0]
        cdef const signed char* kind = self.kind
        cdef double* move = self.move
        cdef double* right = self.right if refined else step.point
        cdef int j, k, n = self.problem.n, total = self.problem.total
        zero(total, move)
        for k in range(sides.count):
            move[sides.index[k]] += (sides.sign[k] * (sides.target[k] - sides.dual[k] * sides.residual[k])
                                     * sides.dual[k] * sides.inverse[k])
        for j in range(n):
            right[j] = move[j] - self.problem.c[j] - self.product[j] - self.multiplier[j]
        for j in range(n, total):
            right[j] = (move[j] / self.weight[j] if kind[j] == BOUNDED
                        else self.problem.lower[j] - self.product[j] if kind[j] == EQUAL else 0)
        if refined:
            copy(total, right, step.point)
        self.kkt.solver.solve(step.point)
        cdef bint usable = not refined or self.refine(step.point, self.trial.point)

        # A row's dv comes from its dy, not from A dx, whose error W would magnify.
        copy(n, step.point, move)
        for j in range(n, total):
            move[j] = (move[j] + step.point[j]) / self.weight[j] if kind[j] == BOUNDED else 0
        self.follow_sides(found)
        return usable

    cdef void follow_sides(self, Step* found) noexcept nogil:
        """From `move`: each side's step, and the lengths to the boundary. A trial keeps only the lengths."""
        cdef Sides sides = self.sides
        cdef Step step = found[0]
        cdef const double* move = self.move
        cdef double slack_step, dual_step, primal = 1e-30, dual = 1e-30
        cdef int k
        for k in range(sides.count):
            slack_step = sides.residual[k] + sides.sign[k] * move[sides.index[k]]
            dual_step = (sides.target[k] - sides.dual[k] * slack_step) * sides.dual[k] * sides.inverse[k]
            primal = max(primal, -slack_step * sides.dual[k] * sides.inverse[k])
            dual = max(dual, -dual_step * sides.slack[k] * sides.inverse[k])
            if step.slack != NULL:
                step.slack[k] = slack_step
                step.dual[k] = dual_step
        found.primal_length = 1 / primal
        found.dual_length = 1 / dual

    cdef double predict(self) noexcept nogil:
        """From the predictor step: guess the working set, and return Mehrotra's centering parameter.

        The step takes a share of each slack and the rest from its dual (Tapia's indicator). That
        share tends to 1 for an active bound and to 0 for an inactive one, whatever the scale.
        """
        cdef Sides sides = self.sides
        cdef Step step = self.step
        cdef double share, gap = 0, primal = min(step.primal_length, 1), dual = min(step.dual_length, 1)
        cdef int j, k, before = 0, unsure = 0
        cdef bint first
        for k in range(sides.count):
            j = sides.index[k]
            first = k == 0 or sides.index[k - 1] != j
            if first:
                before = self.guess[j]
                self.guess[j] = 0
            gap += (sides.slack[k] + primal * step.slack[k]) * (sides.dual[k] + dual * step.dual[k])
            share = -step.slack[k] * sides.dual[k] * sides.inverse[k]
            if share > 0.5 and not (self.guess[j] and sides.slack[k - 1] * sides.dual[k]
                                    < sides.slack[k] * sides.dual[k - 1]):
                self.guess[j] = -<signed char>sides.sign[k]
            unsure += fabs(share - 0.5) < AMBIGUOUS or (share > 0.5) != (before == -sides.sign[k])
        self.unsure = unsure
        return min(gap / (sides.count * self.mu), 1) ** 3

    cdef int recenter(self, double mu) except -1 nogil:
        """Gondzio's corrector (1996): pull the products at a longer step back into [mu / 10, 10 mu].
        Returns whether that lengthened the step."""
        cdef Sides sides = self.sides
        cdef Step step = self.step
        cdef double before = min(step.primal_length, 1) + min(step.dual_length, 1), product
        cdef double primal = min(1.5 * step.primal_length + 0.1, 1), dual = min(1.5 * step.dual_length + 0.1, 1)
        cdef int k
        if before > 1.8:
            return False
        for k in range(sides.count):
            product = (sides.slack[k] + primal * step.slack[k]) * (sides.dual[k] + dual * step.dual[k])
            sides.target[k] += max(min(max(product, 0.1 * mu), 10 * mu) - product, -10 * mu)
        self.newton(&self.trial, False)
        if not min(self.trial.primal_length, 1) + min(self.trial.dual_length, 1) > before:
            return False
        self.step.point, self.trial.point = self.trial.point, step.point
        self.follow_sides(&self.step)
        return True

    cdef void take_step(self) noexcept nogil:
        cdef Step step = self.step
        cdef double primal = min(BOUNDARY * step.primal_length, 1), dual = min(BOUNDARY * step.dual_length, 1)
        cdef int n = self.problem.n
        primal *= 1 - DAMPING * (1 - primal)  # a short step is a sign of poor centering: stay further inside
        dual *= 1 - DAMPING * (1 - dual)
        axpy(n, primal, step.point, self.point)
        axpy(self.problem.m, dual, step.point + n, self.point + n)
        axpy(self.sides.count, primal, step.slack, self.sides.slack)
        axpy(self.sides.count, dual, step.dual, self.sides.dual)
