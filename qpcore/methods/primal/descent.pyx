"""The loop of the primal active-set method, with inertia control (Gill, Murray, Saunders and Wright, 1991).

A constraint is released only at a minimizer on the working set, so the reduced Hessian has at most
one pivot that is not positive. Phase 1, linear programs and nonconvex problems are the cases in
which it has one.
"""

cimport cython
from libc.math cimport INFINITY, cbrt, fabs, isfinite

from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.prices cimport AT_LOWER, AT_UPPER, EQUALITY, TEMPORARY, gain, least_gain, rescore
from qpcore.matrix.kernels cimport dot, largest
from qpcore.matrix.sparse cimport sparse_dot
from qpcore.methods.primal.objective cimport LARGEST_BATCH, Objective

cdef double INEXACT = 1e-3  # the relative error in a step's curvature that condemns the reduced Hessian
cdef double FLAT_ENOUGH = 0.1  # of the pricing tolerance: reduced gradients that call for no further step
cdef double POOR_PIVOT = 1e-6  # other candidates are tried before a step that ends in one
cdef float LAST_SCORE = 1e-36  # below every other candidate's

# Shares of the budget, for the forecasts
cdef double FORECAST_INTERVAL = 0.06
cdef double HOPELESS = 1.2
cdef double NEARLY_DONE = 0.5
cdef double OVERTIME = 2

# The work of a step, beyond one unit for each entry of its direction and that of its product with Q.
cdef double STEP_WORK = 30
cdef double HESSIAN_WORK = 0.02  # for each entry of the reduced Hessian

cdef enum:
    FAR_FROM_VERTEX = 1000  # dimensions of the null space
    LEAST_SAMPLE = 10  # steps before their mean cost is trusted
    STALL = 25  # steps of length zero before the device against cycling acts
    REVIEW = 200  # steps between reviews of progress, and two more for each constraint
    LEAST_BATCH_DIMENSION = 24  # in a smaller null space, single releases cost too little to batch


@cython.final
cdef class Descent(ActiveSet):
    def __cinit__(self, NullSpace space not None, Objective objective not None, bint convex):
        self.second_order = None if convex else SecondOrder(space, objective, self.ratio)
        self.postponed_at = <long long*>self.allocate(self.problem.total * sizeof(long long))

    cdef void begin(self) noexcept nogil:
        self.stalled = 0
        # A nonconvex problem that leads far from a vertex suits the next method better, once the d steps that open
        # d dimensions would themselves use up the budget.
        self.most_dimensions = INFINITY if self.second_order is None else max(
            <double>FAR_FROM_VERTEX, cbrt(self.space.budget / HESSIAN_WORK))
        self.next_review = self.steps + REVIEW + 2 * <long long>self.problem.total
        self.next_forecast = FORECAST_INTERVAL * self.space.budget
        self.least[0] = self.least[1] = INFINITY

    cdef int run(self) except -1 nogil:
        cdef Stop stop
        while True:
            if self.space.work > self.next_forecast and self.is_over_budget():
                return BUDGET_SPENT
            if self.space.dimension > self.most_dimensions:
                return BUDGET_SPENT
            if self.space.needs_refactorization() and not self.refresh():
                return BROKEN
            if self.inexact:
                self.rebuild_hessian()
            if not self.feasible and self.point.violations == 0:
                self.begin_optimality()

            # At a minimizer on the working set, Z'g = 0: release the constraint whose multiplier is most wrong.
            self.released = -1
            if self.stationary and not self.release_best():
                return EXPIRED if self.control.expired() else NO_CANDIDATE
            if not self.control.proceed():
                return EXPIRED

            # The direction p = Zu: Newton's, Z'QZ u = -Z'g, or else one of zero or negative curvature.
            if not self.find_direction():
                return BROKEN

            # The step: to the minimizer along p, or to the first constraint in the way, which is then added.
            stop = self.find_stop()
            if stop.step == INFINITY:
                return UNBLOCKED if self.feasible else BROKEN
            if self.postpone(&stop):
                continue
            self.move(stop.step)
            if not (self.add_constraint(&stop) if stop.index >= 0 else self.arrive()):
                return BROKEN
            self.watch_progress(&stop)
            self.space.work += (STEP_WORK + self.direction.count + self.objective.work
                                + HESSIAN_WORK * self.space.dimension * self.space.dimension)
            if self.steps >= self.next_review and self.is_cycling():
                return CYCLING

    cdef bint is_over_budget(self) noexcept nogil:
        """The budget stands for the cost of another method. Forecast the rest of this one as a step for each
        constraint that is violated or worth releasing: give up early if that costs far more, and go on for a
        while past the budget if it costs less."""
        cdef double work = self.space.work, budget = self.space.budget
        cdef double steps = self.steps - self.first_step + 1
        cdef double left = self.prices.candidates() if self.feasible else self.point.violations
        self.next_forecast = work + FORECAST_INTERVAL * budget
        if work <= budget:
            return steps > LEAST_SAMPLE and left * work / steps > HOPELESS * budget
        return not (work < OVERTIME * budget and left * work / steps <= NEARLY_DONE * budget)

    cdef bint is_cycling(self) noexcept nogil:
        """Whether this phase's objective, computed afresh, is no lower than at an earlier review. Reduced costs
        that are rounding error can lead round a cycle that no perturbation breaks."""
        cdef double value
        if self.feasible:
            value = self.recompute_gradient()
        else:
            value = self.point.measure_violations()
        self.recompute_reduced_costs(False)
        cdef double before = self.least[self.feasible]
        self.least[self.feasible] = min(before, value)
        self.next_review = self.steps + REVIEW + 2 * <long long>self.problem.total
        return not value < before

    # Releasing constraints

    cdef int release_best(self) except -1 nogil:
        """Returns whether any constraint was released."""
        cdef int j
        if self.feasible and self.objective.projects:
            self.objective.project_gradient(self.space, self.point.v, self.point.gradient)
            self.recompute_reduced_costs(True)
        else:
            self.space.update_reduced_costs(self.point.gradient, &self.point.change)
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
            self.stationary = False
            self.batch = 0
            return True
        return False

    cdef int release(self, int j) except -1 nogil:
        """Release j, unless the slope along its edge shows that its updated reduced cost was wrong."""
        cdef signed char state = self.prices.state[j]
        self.space.release(j)
        cdef double slope = sparse_dot(&self.space.edge, self.point.gradient)
        self.prices.reduced_cost[j] = slope / self.space.edge.value[j]
        if not gain(state, self.prices.reduced_cost[j]) > least_gain(self.prices, j):
            self.space.retract(j, state)
            return False
        if self.feasible:
            self.objective.border(self.space)
        else:
            self.hessian.append(self.u, 0, 0)
        self.hessian.gradient[self.space.dimension - 1] = slope
        self.released = j
        self.released_state = state
        self.stationary = False
        return True

    cdef int release_more(self) except -1 nogil:
        """While steps are not being blocked, release the next best constraints as well. The
        Newton step moves at least one of them off its bound; the others come straight back."""
        cdef int j, count = 0
        while count < self.batch - 1:
            j = self.prices.best()
            if j < 0:
                break
            self.temporaries[count] = j
            self.prices.score[j] = 0
            count += 1
        self.release_batch(self.temporaries, count)
        for j in range(count):
            rescore(self.prices, self.temporaries[j])
        self.released = -1
        return 0

    # One step

    cdef bint find_direction(self) noexcept nogil:
        """Set direction, scale, slope, curvature and limit. False if the result makes no sense."""
        cdef int last = self.space.dimension - 1
        cdef bint along_edge = self.released >= 0 and (last == 0 or not self.objective.coupled)
        # Nocedal and Wright, section 16.5. With a last pivot that is not positive, u solves R u = 0 instead,
        # which makes p conjugate to the rest of Z: its curvature is that pivot.
        if self.hessian.definite:
            self.objective.newton(self.space, self.point.v, self.u)
        elif not along_edge:
            self.hessian.conjugate(self.u)
        if along_edge:
            self.direction = &self.space.edge
            self.scale = self.u[last] if self.hessian.definite else 1
            self.slope = self.scale * self.hessian.gradient[last]
        else:
            self.space.expand(self.u, &self.combined)
            self.objective.apply(&self.combined)
            self.direction = &self.combined
            self.scale = 1
            self.slope = dot(last + 1, self.u, self.hessian.gradient)
        self.curvature = self.scale * self.scale * self.objective.curvature if self.feasible else 0
        self.limit = 1
        if self.hessian.definite:  # an exact Newton step has p'Qp = -g'p, which tests the updated factor for free
            self.inexact = self.steps >= self.trusted_until and self.objective.curvature_sign() > 0 and (
                fabs(self.curvature + self.slope) > INEXACT * self.curvature)
        else:
            if self.slope > 0:
                self.scale = -1
                self.slope = -self.slope
            self.limit = INFINITY
            if self.feasible and self.objective.curvature_sign() > 0:
                self.limit = -self.slope / self.curvature
            elif self.feasible and self.objective.curvature_sign() < 0:
                self.met_negative_curvature = True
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
        self.postponed_at[j] = self.steps
        self.stationary = True
        self.prices.score[j] = LAST_SCORE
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
        self.control.objective += step * (self.slope + 0.5 * step * self.curvature) * self.problem.cost_scale
        if self.hessian.definite:  # Z'(g + t Qp) = (1 - t) Z'g along a Newton direction
            for i in range(last + 1):
                reduced[i] *= 1 - step
        else:
            reduced[last] += step * self.scale * self.curvature

    cdef int add_constraint(self, const Stop* stop) except -1 nogil:
        cdef int j = stop.index
        cdef signed char state = AT_LOWER if stop.side < 0 else AT_UPPER
        if stop.step > 0:
            self.point.v[j] = self.point.lower[j] if stop.side < 0 else self.point.upper[j]
        if not self.space.add_constraint(j, EQUALITY if self.problem.lower[j] == self.problem.upper[j] else state):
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
            if not self.space.add_constraint(better, TEMPORARY):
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
