"""The state of the primal method, and how it is built afresh when updates have let it drift."""

from libc.math cimport INFINITY, NAN, fabs, isfinite

from qpcore.factors.prices cimport INACTIVE, TEMPORARY
from qpcore.matrix.kernels cimport axpy, largest
from qpcore.matrix.sparse cimport (
    Compressed,
    Precise,
    add_line_dot,
    clear,
    new_vector,
    reindex,
    sparse_dot,
    sparse_largest,
)
from qpcore.methods.primal.objective cimport LARGEST_BATCH
from qpcore.support.control cimport FEASIBILITY, OPTIMALITY
from qpcore.support.memory cimport copy, zero
from qpcore.support.tolerances cimport SUM_ROUNDING

cdef double DRIFT = 1e3  # times the tolerance: a violation that phase 2 lives with until it recomputes
cdef double LONG_STEP = 0.1  # beside x; a shorter one adds less error to Ax than `restore` would to x
cdef double POLISHED = 1e-3  # of the pricing tolerance: reduced gradients that call for no polishing
cdef double BATCH_WORK = 0.0003  # of a release in a batch, for each entry of the reduced Hessian

cdef enum:
    POLISHING_STEPS = 3
    MOST_ABSORBED = 20  # violations: each costs about as much as a step


cdef class ActiveSet(Arena):
    def __cinit__(self, NullSpace space not None, Objective objective not None, *_):
        self.space = space
        self.objective = objective
        self.problem = space.problem
        self.prices = space.prices
        self.hessian = space.hessian
        self.point = Iterate(self.problem, self.prices)
        self.ratio = RatioTest(self.point)
        self.u = self.doubles(self.problem.n)
        self.temporaries = self.ints(self.problem.n + LARGEST_BATCH)
        self.steps = 1
        new_vector(self, &self.combined, self.problem.total)

    cdef int restart(self) except -1 nogil:
        self.expects_free_space |= self.space.dimension > 0
        self.space.factorize()
        self.hessian.reset()
        self.feasible = False
        self.stationary = True
        self.batch = 0
        self.trusted_until = 0
        return self.recompute()

    cdef int recompute(self) except -1 nogil:
        # Put the working constraints on their bounds and solve for the basic variables. No tolerance can be
        # smaller than the rounding in the largest of them.
        self.point.snap()
        if self.space.restore(self.point.v) or not self.feasible:
            self.space.restore(self.point.v)
        self.point.tolerance = max(self.feasibility, SUM_ROUNDING * largest(self.problem.total, self.point.v))
        self.moved = False
        if self.tries_subspace_minimizer and not self.objective.linear:
            self.begin_optimality()
        self.tries_subspace_minimizer = False
        if self.feasible:
            self.polish()
        if self.point.worst_violation() > self.point.tolerance:
            if self.close_space() and self.point.snap():  # a new temporary bound lay outside the true ones
                self.space.restore(self.point.v)
            return self.begin_feasibility(True)
        if not self.feasible:
            self.begin_optimality()
            self.polish()
        self.recompute_reduced_costs(True)
        return 0

    cdef void resume(self) noexcept nogil:
        """Only c has changed since the last solve ended."""
        self.polish()
        self.recompute_reduced_costs(True)

    cdef void polish(self) noexcept nogil:
        """Take Newton steps from a fresh gradient, for as long as no constraint is in the way.
        From an infeasible point, take one if it ends at a feasible one."""
        cdef double before = INFINITY, size
        cdef bint outside = self.space.dimension and self.point.worst_violation() > self.point.tolerance
        cdef int _
        self.recompute_gradient()
        for _ in range(POLISHING_STEPS):
            size = largest(self.space.dimension, self.hessian.gradient)
            self.stationary = True
            if size <= POLISHED * self.objective.dual_tolerance(self.optimality) or size > 0.1 * before:
                return
            self.objective.newton(self.space, self.point.v, self.u)
            self.space.expand(self.u, &self.combined)
            if not isfinite(sparse_dot(&self.combined, self.point.gradient)):
                return
            if not outside and self.ratio.first_bound(&self.combined, 1, 1).index >= 0:
                self.stationary = size <= self.objective.dual_tolerance(self.optimality)
                return
            self.point.advance(&self.combined, 1)
            if outside and self.point.worst_violation() > self.point.tolerance:
                self.point.advance(&self.combined, -1)
                return
            if sparse_largest(&self.combined) > LONG_STEP * largest(self.problem.n, self.point.v):
                self.space.restore(self.point.v)
            self.recompute_gradient()
            before = size
            outside = False

    cdef void refine_precisely(self, double* saved) noexcept nogil:
        cdef Vector* residual = &self.point.change
        cdef double* row_costs = self.prices.reduced_cost + self.problem.n
        cdef Precise excess
        cdef int j
        # r = g + A'y is summed in twice the precision, since its terms cancel. The corrections then solve
        # Z'QZ u = -Z'r and A' dy = -r, which working precision does well because r is small.
        self.recompute_gradient()
        for j in range(self.problem.m):
            saved[j] = row_costs[j] if self.prices.state[self.problem.n + j] != INACTIVE else 0
        for j in range(self.problem.n):
            excess = Precise(-self.point.gradient[j], 0)
            add_line_dot(&excess, &self.problem.columns, j, saved)
            residual.value[j] = -excess.total - excess.error
        reindex(residual)
        self.space.reduce(residual, self.hessian.gradient)
        self.hessian.newton(self.u)
        self.space.expand(self.u, &self.combined)
        if self.ratio.first_bound(&self.combined, 1, 1).index < 0:
            self.objective.apply(&self.combined)
            self.point.advance(&self.combined, 1)
            self.point.shift_gradient(&self.objective.product, 1)
        self.space.compute_reduced_costs(residual.value, True)
        clear(residual)
        axpy(self.problem.m, 1, saved, row_costs)
        self.prices.rescore_all()

    cdef int absorb_violations(self) except -1 nogil:
        cdef const double* v = self.point.v
        cdef double excess
        cdef int j, tried = 0, moved = False
        for j in range(self.problem.n):
            excess = v[j] - min(max(v[j], self.problem.lower[j]), self.problem.upper[j])
            if excess and tried < MOST_ABSORBED:
                tried += 1
                moved |= self.absorb(j, excess)
        if tried:
            self.recompute_gradient()
            self.recompute_reduced_costs(True)
        return moved

    cdef int absorb(self, int j, double excess) except -1 nogil:
        """Follow the edge of the row on which x[j] depends most, if that changes the row only by rounding."""
        cdef const double* reduced_cost = self.prices.reduced_cost
        cdef int i, row = -1
        zero(self.problem.total, self.point.gradient)
        self.point.gradient[j] = 1
        self.space.compute_reduced_costs(self.point.gradient, False)
        for i in range(self.problem.n, self.problem.total):
            if self.prices.state[i] != INACTIVE and (row < 0 or fabs(reduced_cost[i]) > fabs(reduced_cost[row])):
                row = i
        if row < 0:
            return False
        cdef signed char state = self.prices.state[row]
        self.space.release(row)
        cdef const double* edge = self.space.edge.value
        cdef bint harmless = fabs(excess * edge[row]) < (
            SUM_ROUNDING * largest(self.problem.total, self.point.v) * fabs(edge[j]))
        if harmless:
            self.point.advance(&self.space.edge, -excess / edge[j])
        self.space.retract(row, state)
        return harmless

    cdef int refresh(self) except -1 nogil:
        if not self.space.refresh():
            return False
        self.space.restore(self.point.v)
        if not self.feasible or self.point.worst_violation() > DRIFT * self.point.tolerance:
            self.close_space()
            self.begin_feasibility(False)
        else:
            self.recompute_gradient()
            self.recompute_reduced_costs(False)
            self.control.announce()
        return True

    cdef int rebuild_hessian(self) except -1 nogil:
        """Updates that shrink long columns of Z cancel the factor's digits. A rebuild costs about a
        step for each column, and so waits that many before the next."""
        self.inexact = False
        self.trusted_until = self.steps + self.space.dimension
        if self.feasible and self.close_space():
            self.begin_optimality()
        return 0

    cdef int close_space(self) except -1 nogil:
        """Make the point a vertex, by temporary bounds. Returns whether it needed any."""
        if self.space.dimension == 0:
            return False
        self.expects_free_space = True
        self.space.close()
        self.hessian.reset()
        return True

    cdef int begin_feasibility(self, bint refine) except -1 nogil:
        self.control.enter(FEASIBILITY)
        self.control.objective = NAN
        self.feasible = False
        self.stationary = True
        self.batch = 0
        self.control.infeasibility = self.point.measure_violations()
        self.recompute_reduced_costs(refine)
        self.control.announce()
        return 0

    cdef int begin_optimality(self) except -1 nogil:
        self.control.enter(OPTIMALITY)
        self.feasible = True
        self.control.infeasibility = 0
        self.point.violations = 0
        self.recompute_gradient()
        if not self.objective.linear:
            self.release_temporaries()
        self.stationary = self.space.dimension == 0
        self.recompute_reduced_costs(False)
        self.control.announce()
        return 0

    cdef int release_batch(self, const int* candidates, int count) except -1 nogil:
        """Release candidates for as long as the reduced Hessian stays definite, bordering it with
        one blocked update. Returns how many were dealt with."""
        cdef int[<int>LARGEST_BATCH] members
        cdef signed char[<int>LARGEST_BATCH] states
        cdef int k, taken = 0, kept
        self.hessian.reserve(min(self.space.dimension + count, self.problem.n))
        for k in range(count):
            members[taken] = k
            states[taken] = self.prices.state[candidates[k]]
            self.space.release(candidates[k])
            self.space.work += 0.1 * self.space.edge.count + BATCH_WORK * self.space.dimension * self.space.dimension
            if self.space.better_coordinate() < 0 and self.objective.stage(self.space):
                self.hessian.gradient[self.space.dimension - 1] = sparse_dot(&self.space.edge, self.point.gradient)
                taken += 1
            else:
                self.space.retract(candidates[k], states[taken])
        kept = self.objective.border_staged(taken)
        for k in range(taken - 1, kept - 1, -1):
            self.space.retract(candidates[members[k]], states[k])
        return count if kept == taken else members[kept] + 1

    cdef int release_temporaries(self) except -1 nogil:
        """Open up as much of the null space as has positive curvature, if it is likely to stay open."""
        cdef int j, size = 8, done = 0, count = 0, curved = 0, obstacles = 0, dealt
        for j in range(self.problem.total):
            if self.prices.state[j] == TEMPORARY:
                self.temporaries[count] = j
                count += 1
                if j < self.problem.n and self.objective.diagonal_size[j] > 0:
                    curved += 1
            if self.prices.state[j] >= TEMPORARY:
                obstacles += isfinite(self.point.lower[j]) or isfinite(self.point.upper[j])
        if not self.expects_free_space and obstacles > count // 4:
            return 0
        if not self.expects_free_space and self.space.budget == INFINITY:  # refuse at once what is too large
            self.hessian.reserve(curved)
        self.expects_free_space = True
        while done < count and self.space.work <= self.space.budget and not self.control.expired():
            size = min(size, count - done)
            dealt = self.release_batch(self.temporaries + done, size)
            done += dealt
            size = min(2 * dealt, <int>LARGEST_BATCH)
        return 0

    cdef double recompute_gradient(self) noexcept nogil:
        cdef Vector* whole = &self.point.change
        cdef double value = self.objective.evaluate(self.point.v, self.point.gradient)
        self.control.objective = self.problem.model.offset + self.problem.cost_scale * value
        clear(whole)
        if self.space.dimension:
            copy(self.problem.n, self.point.gradient, whole.value)
            reindex(whole)
            self.space.reduce(whole, self.hessian.gradient)
            clear(whole)
        return value

    cdef void recompute_reduced_costs(self, bint refine) noexcept nogil:
        self.prices.rounding = NULL
        if self.feasible and self.prices_by_column:
            self.prices.tolerance = self.optimality
            self.space.compute_reduced_costs(self.point.gradient, refine)
            self.estimate_rounding()
            self.prices.rounding = self.rounding
            self.prices.rescore_all()
            return
        self.prices.tolerance = self.objective.dual_tolerance(self.optimality) if self.feasible else self.optimality
        self.space.compute_reduced_costs(self.point.gradient, refine)
        cdef double noise = SUM_ROUNDING * largest(self.problem.m, self.prices.reduced_cost + self.problem.n)
        if noise > self.prices.tolerance:
            self.prices.tolerance = noise
            self.prices.rescore_all()

    cdef int price_by_column(self) except -1 nogil:
        if self.rounding == NULL:
            self.rounding = self.doubles(self.problem.total)
        self.prices_by_column = not self.objective.projects
        return 0

    cdef void estimate_rounding(self) noexcept nogil:
        """A variable's reduced cost is g + a'y, and has the rounding of those terms. A row's is -y, which is known
        as well as the best of the inactive variables' equations that it stands in can tell."""
        cdef const Compressed* A = &self.problem.columns
        cdef const double* row_cost = self.prices.reduced_cost + self.problem.n
        cdef double* row_rounding = self.rounding + self.problem.n
        cdef double terms
        cdef int i, j, e, n = self.problem.n
        for i in range(self.problem.m):
            row_rounding[i] = INFINITY
        for j in range(n):
            terms = fabs(self.problem.c[j]) + fabs(self.point.gradient[j])
            for e in range(A.start[j], A.start[j + 1]):
                if self.prices.state[n + A.index[e]] != INACTIVE:
                    terms += fabs(A.value[e] * row_cost[A.index[e]])
            self.rounding[j] = self.objective.noise + SUM_ROUNDING * terms
            if self.prices.state[j] == INACTIVE:
                for e in range(A.start[j], A.start[j + 1]):
                    i = A.index[e]
                    row_rounding[i] = min(row_rounding[i], self.rounding[j] / fabs(A.value[e]))
