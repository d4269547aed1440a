"""The loop of the primal active-set method, with inertia control (Gill, Murray, Saunders and Wright, 1991).

A constraint is released only at a minimizer on the working set, so the reduced Hessian has at most
one pivot that is not positive. Phase 1, linear programs and nonconvex problems are the cases in
which it has one.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite

from qpcore.factors.prices cimport AT_LOWER, AT_UPPER, INACTIVE, PINNED, TEMPORARY, gain, rescore
from qpcore.matrix.kernels cimport axpy, dot, largest
from qpcore.matrix.sparse cimport Precise, add_line_dot, clear, new_vector, reindex, sparse_dot, sparse_largest
from qpcore.methods.objective cimport LARGEST_BATCH
from qpcore.support.control cimport FEASIBILITY, OPTIMALITY
from qpcore.support.memory cimport copy

cdef double ROUNDING = 2e-15  # no tolerance is smaller than this times the largest entry it judges
cdef double DRIFT = 1e3  # times the tolerance: a violation that phase 2 lives with until it settles
cdef double LONG_STEP = 0.1  # beside x; a shorter one adds less error to Ax than `restore` would to x
cdef double INEXACT = 1e-3  # the relative error in a step's curvature that condemns the reduced Hessian
# Of the pricing tolerance: reduced gradients that call for no further step, and for no polishing.
cdef double FLAT_ENOUGH = 0.1
cdef double POLISHED = 1e-3
cdef double POOR_PIVOT = 1e-6  # other candidates are tried before a step that ends in one

cdef enum:
    STALL = 25  # steps of length zero before the device against cycling acts
    LEAST_BATCH_DIMENSION = 24  # in a smaller null space, single releases cost too little to batch
    POLISHING_STEPS = 3


@cython.final
cdef class Descent(Arena):
    def __cinit__(self, NullSpace space not None, Objective objective not None, bint convex):
        self.space, self.objective = space, objective
        self.problem, self.prices, self.hessian = space.problem, space.prices, space.hessian
        self.point = Iterate(self.problem, self.prices)
        self.ratio = RatioTest(self.point)
        self.second_order = None if convex else SecondOrder(space, objective, self.ratio)
        self.u, self.temporaries = self.doubles(self.problem.n), self.ints(self.problem.n + LARGEST_BATCH)
        self.postponed_at = <long long*>self.allocate(self.problem.total * sizeof(long long))
        self.steps = 1
        new_vector(self, &self.combined, self.problem.total)

    cdef int run(self) except -1 nogil:
        cdef Stop stop
        while True:
            if self.space.is_worn() and not self.refresh():
                return BROKEN
            if self.inexact:
                self.rebuild_hessian()
            if not self.feasible and self.point.violations == 0:
                self.begin_optimality()
            self.released = -1
            if self.stationary and not self.release_best():
                return STOPPED if self.control.expired() else NO_CANDIDATE
            if not self.control.proceed():
                return STOPPED
            if not self.find_direction():
                return BROKEN
            stop = self.find_stop()
            if stop.step == INFINITY:
                return ENDLESS if self.feasible else BROKEN
            if self.postpone(&stop):
                continue
            self.move(stop.step)
            if not (self.hold(&stop) if stop.index >= 0 else self.arrive()):
                return BROKEN
            self.watch_progress(&stop)
            self.space.work += 30 + self.direction.count + 0.2 * self.objective.product.count \
                + 0.02 * self.space.dimension * self.space.dimension
            if self.space.work > self.budget and not self.is_nearly_done():
                return SPENT

    cdef bint is_nearly_done(self) noexcept nogil:
        """Whether a step for each constraint that is still worth releasing would cost less than starting
        another method, which the budget stands for. That excuses at most twice the budget."""
        return (self.feasible and self.space.work < 2 * self.budget
                and self.prices.candidates() < 0.5 * (self.steps - self.first_step) * self.budget / self.space.work)

    # Releasing constraints

    cdef int release_best(self) except -1 nogil:
        """Returns whether any constraint was released."""
        cdef int j
        if self.feasible and self.objective.projects:
            self.objective.project_gradient(self.space, self.point.v, self.point.gradient)
            self.recompute_rates(True)
        else:
            self.space.update_rates(self.point.gradient, &self.point.change)
        while True:
            j = self.prices.first() if self.stalled > STALL else self.prices.best()
            if j < 0:
                break
            if self.release(j):
                if self.batch > 1 and self.hessian.definite and self.stalled <= STALL:
                    self.release_more()
                return True
            if self.control.expired():
                return False
        if self.feasible and self.second_order is not None and self.second_order.release_one() >= 0:
            self.stationary, self.batch = False, 0
            return True
        return False

    cdef int release(self, int j) except -1 nogil:
        """Release j, unless the slope along its edge shows that its updated rate was wrong."""
        cdef signed char state = self.prices.state[j]
        self.space.release(j)
        cdef double slope = sparse_dot(&self.space.edge, self.point.gradient)
        self.prices.rate[j] = slope / self.space.edge.value[j]
        if not gain(state, self.prices.rate[j]) > self.prices.tolerance:
            self.space.retract(j, state)
            return False
        if self.feasible:
            self.objective.border(self.space)
        else:
            self.hessian.append(self.u, 0, 0)
        self.hessian.gradient[self.space.dimension - 1] = slope
        self.released, self.released_state, self.stationary = j, state, False
        return True

    cdef int release_more(self) except -1 nogil:
        """While steps are not being blocked, release the next best constraints as well. The
        Newton step moves at least one of them off its bound; the others come straight back."""
        cdef int j, count = 0
        while count < self.batch - 1:
            j = self.prices.best()
            if j < 0:
                break
            self.temporaries[count], self.prices.score[j] = j, 0
            count += 1
        self.release_batch(self.temporaries, count)
        for j in range(count):
            rescore(self.prices, self.temporaries[j])
        self.released = -1
        return 0

    cdef int release_batch(self, const int* candidates, int count) except -1 nogil:
        """Release candidates for as long as the reduced Hessian stays definite, bordering it with
        one blocked update. Returns how many were dealt with."""
        cdef int[<int>LARGEST_BATCH] members
        cdef signed char[<int>LARGEST_BATCH] states
        cdef int k, taken = 0, kept
        self.hessian.reserve(min(self.space.dimension + count, self.problem.n))
        for k in range(count):
            members[taken], states[taken] = k, self.prices.state[candidates[k]]
            self.space.release(candidates[k])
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
                curved += j < self.problem.n and self.objective.diagonal_size[j] > 0
            if self.prices.state[j] >= TEMPORARY:
                obstacles += isfinite(self.point.lower[j]) or isfinite(self.point.upper[j])
        if not self.informed and obstacles > count // 4:
            return 0
        if not self.informed:  # refuse at once what is too large
            self.hessian.reserve(curved)
        self.informed = True
        while done < count and not self.control.expired():
            size = min(size, count - done)
            dealt = self.release_batch(self.temporaries + done, size)
            done += dealt
            size = min(2 * dealt, <int>LARGEST_BATCH)
        return 0

    # One step

    cdef bint find_direction(self) noexcept nogil:
        """Set direction, scale, slope, curvature and limit. False if the result makes no sense."""
        cdef int last = self.space.dimension - 1
        cdef bint along_edge = self.released >= 0 and (last == 0 or not self.objective.coupled)
        if self.hessian.definite:
            self.objective.newton(self.space, self.point.v, self.u)
        elif not along_edge:
            self.hessian.conjugate(self.u)
        if along_edge:
            self.direction, self.scale = &self.space.edge, self.u[last] if self.hessian.definite else 1
            self.slope = self.scale * self.hessian.gradient[last]
        else:
            self.space.expand(self.u, &self.combined)
            self.objective.apply(&self.combined)
            self.direction, self.scale = &self.combined, 1
            self.slope = dot(last + 1, self.u, self.hessian.gradient)
        self.curvature = self.scale * self.scale * self.objective.curvature if self.feasible else 0
        self.limit = 1
        if self.hessian.definite:
            self.inexact = self.steps >= self.trusted_until and self.objective.curvature_sign() > 0 and (
                fabs(self.curvature + self.slope) > INEXACT * self.curvature)
        else:
            if self.slope > 0:
                self.scale, self.slope = -1, -self.slope
            self.limit = INFINITY
            if self.feasible and self.objective.curvature_sign() > 0:
                self.limit = -self.slope / self.curvature
            elif self.feasible and self.objective.curvature_sign() < 0:
                self.curved_down = True
            else:
                self.curvature = 0
        return isfinite(self.slope + self.curvature)

    cdef Stop find_stop(self) noexcept nogil:
        if self.stalled > STALL:
            return self.ratio.least_index(self.direction, self.scale, self.limit)
        if self.feasible:
            return self.ratio.first_bound(self.direction, self.scale, self.limit)
        return self.ratio.long_step(self.direction, self.scale, self.slope)

    cdef int postpone(self, const Stop* stop) except -1 nogil:
        """Take back a release that leads to a poor pivot, unless it has been put off once already."""
        cdef int j = self.released
        if (stop.pivot >= POOR_PIVOT or j < 0 or stop.index == j or self.postponed_at[j] == self.steps
                or self.stalled > STALL):
            return False
        self.hessian.truncate()
        self.space.retract(j, self.released_state)
        self.postponed_at[j], self.stationary = self.steps, True
        self.prices.score[j] = <float>1e-36  # below every other candidate's
        return True

    cdef void move(self, double step) noexcept nogil:
        cdef int i, last = self.space.dimension - 1
        cdef double* reduced = self.hessian.gradient
        self.point.advance(self.direction, step * self.scale)
        self.moved = True
        self.steps += 1
        if not self.feasible:
            return
        self.point.shift_gradient(&self.objective.product, step * self.scale)
        self.control.objective += step * (self.slope + 0.5 * step * self.curvature) * self.problem.cost_unit
        if self.hessian.definite:
            for i in range(last + 1):
                reduced[i] *= 1 - step
        else:
            reduced[last] += step * self.scale * self.curvature

    cdef int hold(self, const Stop* stop) except -1 nogil:
        cdef int j = stop.index
        cdef signed char state = AT_LOWER if stop.side < 0 else AT_UPPER
        if stop.step > 0:
            self.point.v[j] = self.point.lower[j] if stop.side < 0 else self.point.upper[j]
        if not self.space.hold(j, PINNED if self.problem.lower[j] == self.problem.upper[j] else state):
            if self.space.is_fresh():  # its entry of the direction was rounding error
                self.ratio.floor = max(self.ratio.floor, min(2 * stop.pivot, POOR_PIVOT))
            return False
        if not self.feasible:
            self.control.infeasibility += self.point.track_violations(self.direction, stop.step * self.scale)
        self.stationary = self.hessian.definite and (
            largest(self.space.dimension, self.hessian.gradient) <= FLAT_ENOUGH * self.prices.tolerance)
        return True

    cdef int arrive(self) except -1 nogil:
        """The step has reached the minimizer along its direction."""
        cdef int better = self.space.better_coordinate() if self.released >= 0 else -1
        self.stationary = True
        if not self.hessian.definite:
            self.hessian.accept_pivot(self.curvature)
            self.stationary = largest(self.space.dimension, self.hessian.gradient) <= self.prices.tolerance
        if better >= 0:  # the same null space, spanned with smaller entries
            if not self.space.hold(better, TEMPORARY):
                return False
            self.space.release(better)
            self.objective.border(self.space)
            self.hessian.gradient[self.space.dimension - 1] = sparse_dot(&self.space.edge, self.point.gradient)
            if not self.hessian.definite:
                self.hessian.truncate()
                self.space.retract(better, TEMPORARY)
        return True

    cdef void watch_progress(self, const Stop* stop) noexcept nogil:
        """Against cycling, widen the bounds at a vertex that will not let go. Once the caller has
        run out of perturbations, `stalled` stays above STALL and selects Bland's rule, which is finite."""
        if stop.index < 0 or stop.step * fabs(self.scale) > self.point.tolerance:
            self.stalled = 0
        elif self.released >= 0 or self.stationary:
            self.stalled += 1
        if self.stalled > STALL and self.perturbation:
            self.point.perturb(max(self.perturbation, 100 * self.point.tolerance))
            self.stalled = 0
        if stop.index >= 0:
            self.batch = max(self.batch * 3 // 4 - 1, 0)
        elif self.space.dimension >= LEAST_BATCH_DIMENSION:
            self.batch = min(self.batch + 1 + self.batch // 2, <int>LARGEST_BATCH, self.space.dimension // 6)

    # Recomputing what the steps have only updated

    cdef int restart(self) except -1 nogil:
        self.informed |= self.space.dimension > 0
        self.space.factorize()
        self.hessian.reset()
        self.feasible, self.stationary, self.batch, self.trusted_until = False, True, 0, 0
        return self.settle()

    cdef int settle(self) except -1 nogil:
        self.point.snap()
        if self.space.restore(self.point.v) or not self.feasible:
            self.space.restore(self.point.v)
        self.point.tolerance = max(self.feasibility, ROUNDING * largest(self.problem.total, self.point.v))
        self.moved = False
        if self.hopeful and not self.objective.linear:
            self.begin_optimality()
        self.hopeful = False
        if self.feasible:
            self.polish()
        if self.point.worst_violation() > self.point.tolerance:
            if self.close_space() and self.point.snap():  # a new temporary bound lay outside the true ones
                self.space.restore(self.point.v)
            return self.begin_feasibility(True)
        if not self.feasible:
            self.begin_optimality()
            self.polish()
        self.recompute_rates(True)
        return 0

    cdef void resume(self) noexcept nogil:
        """Only c has changed since the last solve ended."""
        self.polish()
        self.recompute_rates(True)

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
            if size <= POLISHED * self.objective.rate_tolerance(self.optimality) or size > 0.1 * before:
                return
            self.objective.newton(self.space, self.point.v, self.u)
            self.space.expand(self.u, &self.combined)
            if not isfinite(sparse_dot(&self.combined, self.point.gradient)):
                return
            if not outside and self.ratio.first_bound(&self.combined, 1, 1).index >= 0:
                self.stationary = size <= self.objective.rate_tolerance(self.optimality)
                return
            self.point.advance(&self.combined, 1)
            if outside and self.point.worst_violation() > self.point.tolerance:
                self.point.advance(&self.combined, -1)
                return
            if sparse_largest(&self.combined) > LONG_STEP * largest(self.problem.n, self.point.v):
                self.space.restore(self.point.v)
            self.recompute_gradient()
            before, outside = size, False

    cdef void sharpen(self, double* saved) noexcept nogil:
        cdef Vector* residual = &self.point.change
        cdef double* row_rates = self.prices.rate + self.problem.n
        cdef Precise excess
        cdef int j
        self.recompute_gradient()
        for j in range(self.problem.m):
            saved[j] = row_rates[j] if self.prices.state[self.problem.n + j] != INACTIVE else 0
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
        self.space.compute_rates(residual.value, True)
        clear(residual)
        axpy(self.problem.m, 1, saved, row_rates)
        self.prices.rescore_all()

    cdef int refresh(self) except -1 nogil:
        if not self.space.refresh():
            return False
        self.space.restore(self.point.v)
        if not self.feasible or self.point.worst_violation() > DRIFT * self.point.tolerance:
            self.close_space()
            self.begin_feasibility(False)
        else:
            self.recompute_gradient()
            self.recompute_rates(False)
            self.control.announce()
        return True

    cdef int rebuild_hessian(self) except -1 nogil:
        """Updates that shrink long columns of Z cancel the factor's digits. A rebuild costs about a
        step for each column, and so waits that many before the next."""
        self.inexact, self.trusted_until = False, self.steps + self.space.dimension
        if self.feasible and self.close_space():
            self.begin_optimality()
        return 0

    cdef int close_space(self) except -1 nogil:
        """Make the point a vertex, by temporary bounds. Returns whether it needed any."""
        if self.space.dimension == 0:
            return False
        self.informed = True
        self.space.close()
        self.hessian.reset()
        return True

    cdef int begin_feasibility(self, bint refine) except -1 nogil:
        self.control.enter(FEASIBILITY)
        self.control.objective = NAN
        self.feasible, self.stationary, self.batch = False, True, 0
        self.control.infeasibility = self.point.measure_violations()
        self.recompute_rates(refine)
        self.control.announce()
        return 0

    cdef int begin_optimality(self) except -1 nogil:
        self.control.enter(OPTIMALITY)
        self.feasible, self.control.infeasibility, self.point.violations = True, 0, 0
        self.recompute_gradient()
        if not self.objective.linear:
            self.release_temporaries()
        self.stationary = self.space.dimension == 0
        self.recompute_rates(False)
        self.control.announce()
        return 0

    cdef void recompute_gradient(self) noexcept nogil:
        cdef Vector* whole = &self.point.change
        self.control.objective = self.problem.model.offset + self.problem.cost_unit * self.objective.evaluate(
            self.point.v, self.point.gradient)
        clear(whole)
        if self.space.dimension:
            copy(self.problem.n, self.point.gradient, whole.value)
            reindex(whole)
            self.space.reduce(whole, self.hessian.gradient)
            clear(whole)

    cdef void recompute_rates(self, bint refine) noexcept nogil:
        self.prices.tolerance = self.objective.rate_tolerance(self.optimality) if self.feasible else self.optimality
        self.space.compute_rates(self.point.gradient, refine)
        cdef double noise = ROUNDING * largest(self.problem.m, self.prices.rate + self.problem.n)
        if noise > self.prices.tolerance:
            self.prices.tolerance = noise
            self.prices.rescore_all()
