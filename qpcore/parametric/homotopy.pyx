"""Parametric programming (Best, 1996): follows the solution while c and the bounds move in proportion to t.

On one working set, the point and the multipliers are linear in t. At a breakpoint a constraint is reached and
added, or a multiplier reaches zero and its constraint is dropped. If the added one depends on the working set,
the multipliers jump and another leaves. If the drop opens a direction without curvature, x jumps and another
enters. Ties go to the least index, which rules out cycles (den Hertog, Roos and Terlaky, 1993). That can take far
more steps than a solve, so a long run of ties ends the homotopy, and its caller starts another from beyond them.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpcore.factors.prices cimport AT_LOWER, AT_UPPER, EQUALITY, INACTIVE, TEMPORARY, gain
from qpcore.matrix.kernels cimport axpy, largest
from qpcore.matrix.sparse cimport Vector, clear, new_vector, push
from qpcore.methods.primal.active_set cimport ActiveSet
from qpcore.methods.primal.primal cimport Primal
from qpcore.parametric.linearization cimport minimize_on_working_set
from qpcore.problem.model cimport Model
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport FARKAS, RAY, SOLVED, STALLED, STOPPED, UNFINISHED, Outcome
from qpcore.support.control cimport OPTIMALITY, Control
from qpcore.support.memory cimport Arena, copy, zero
from qpcore.support.tolerances cimport REMOTE_BOUND

# Each beside the largest of its kind
cdef double ZERO_RATE = 1e-10
cdef double RATE_STEP = 10, MOST_ZERO_RATE = 1e-6  # where ill-conditioned factors make rates noisier
cdef double ZERO_GAP = 1e-12  # a slack or multiplier: it ties with those that are exactly zero
cdef double LONGEST_TIE = 1e-8  # beside the natural unit of t: a step that is no tie, however small its gap
cdef double COLLAPSE = 1e6  # of the multipliers, which then keep the rounding of their old size
cdef double LEAST_PATH_PIVOT = 1e-9
cdef double LOST = 1e-7  # a violation that shows the working set to be wrong

SAME_T = 1e-10  # values of t that differ by this share are one
cdef double TIED = SAME_T

cdef enum:
    STEPS_PER_REVIEW = 25  # after which the point and multipliers are computed afresh
    MOST_TIES = 20  # steps at one t, ...
    CONSTRAINTS_A_TIE = 20  # ... and one more for so many constraints

cdef struct Event:
    double step
    int index  # or -1 for none
    signed char state  # that the constraint is to have


@cython.final
cdef class Homotopy(Arena):
    """Takes over the factors of a primal method that has just solved the problem for this t. The slopes are those of
    c and of the bounds. `whole` has the bounds to heed, which the method may have been spared if they are huge."""

    cdef ActiveSet factors
    cdef Scaled problem
    cdef Control control
    cdef readonly double t
    cdef double first_t, longest_tie
    cdef int last_entered
    cdef double zero_rate
    cdef readonly list changes  # (t, constraint, side), in order
    cdef signed char* state
    # Each of these five vectors is followed by its derivative in t, `total` entries on.
    cdef int total
    cdef double* c
    cdef double* lower
    cdef double* upper
    cdef double* v
    cdef double* reduced_cost
    cdef double[2] primal_size, dual_size  # of the values and of their derivatives
    cdef Vector work

    def __cinit__(self, Primal primal not None, Model whole not None, const double[::1] c, const double[::1] lower,
                  const double[::1] upper, double t, double unit):
        cdef int j, total = primal.problem.total
        if not primal.was_solved or not (
                c.shape[0] + primal.problem.m == lower.shape[0] == upper.shape[0] == whole.n + whole.m == total):
            raise ValueError("the method has not solved a problem of this size")
        primal.resumable = False
        self.factors, self.problem = primal.descent, primal.problem
        self.state = self.factors.prices.state
        self.t, self.total, self.changes = t, total, []
        self.first_t = t
        self.longest_tie = LONGEST_TIE * unit
        self.zero_rate = ZERO_RATE
        self.c, self.lower, self.upper = self.doubles(2 * total), self.doubles(2 * total), self.doubles(2 * total)
        self.v, self.reduced_cost = self.doubles(2 * total), self.doubles(2 * total)
        new_vector(self, &self.work, total)
        copy(self.problem.n, self.problem.c, self.c)
        copy(total, self.factors.point.v, self.v)
        for j in range(self.problem.n):
            self.c[total + j] = c[j] * self.problem.scale[j] / self.problem.cost_scale
        for j in range(total):
            self.lower[j] = whole.lower[j] / self.problem.scale[j]
            self.upper[j] = whole.upper[j] / self.problem.scale[j]
            self.lower[total + j] = lower[j] / self.problem.scale[j] if isfinite(self.lower[j]) else 0
            self.upper[total + j] = upper[j] / self.problem.scale[j] if isfinite(self.upper[j]) else 0
            if self.state[j] == EQUALITY and not self.is_equality(j):  # its bounds are about to part
                self.state[j] = AT_LOWER if self.factors.prices.reduced_cost[j] >= 0 else AT_UPPER
            if self.state[j] != INACTIVE:
                self.record(j)

    def follow(self, double end, Control control not None):
        """Advance t toward `end`. FARKAS or RAY means that there seems to be no solution beyond t."""
        cdef Outcome outcome
        self.control = self.factors.control = self.factors.space.control = control
        with nogil:
            control.enter(OPTIMALITY)
            outcome = self.run(end)
        return outcome

    cdef Outcome run(self, double end) except? STALLED nogil:
        cdef Outcome outcome = UNFINISHED
        cdef Event event
        cdef long long steps = 0, ties = 0
        cdef int last_index = -1
        cdef double largest_dual = 0, before
        cdef bint far_out = self.rests_far_out()
        cdef double last = min(end, self.t + self.time_to_cross())
        while outcome == UNFINISHED:
            if not self.factors.hessian.definite or ties > MOST_TIES + self.total // CONSTRAINTS_A_TIE:
                return STALLED
            if (steps % STEPS_PER_REVIEW == 0 or self.factors.space.needs_refactorization()) and not self.review():
                return STALLED
            self.solve(1)
            event = self.next_event()
            if self.reaches(self.t + event.step, last):
                if isfinite(last):
                    self.advance(last - self.t)
                self.t = last
                return STALLED if not self.review() else SOLVED if self.reaches(last, end) else FARKAS
            if not self.control.proceed():
                return STOPPED
            if not self.reaches(self.t, self.t + event.step):
                ties = 0
            elif self.state[event.index] != TEMPORARY:  # to release one of those changes no working set
                ties += 1
            # No change is undone at once, unless the rate that asks for it is rounding.
            if ties and event.index == last_index:
                self.zero_rate = min(RATE_STEP * self.zero_rate, MOST_ZERO_RATE)
            last_index = event.index
            self.advance(event.step)
            # At a huge bound, x has a rounding that hides other events. Only a new solve tells if it must stay there.
            if far_out and not self.reaches(self.first_t, self.t):
                return STALLED
            before = self.working_size()
            outcome = self.drop(event.index) if event.state == INACTIVE else self.add(event.index, event.state)
            steps += 1
            largest_dual = max(largest_dual, before)
            if largest_dual * self.problem.cost_scale >= REMOTE_BOUND and largest_dual > COLLAPSE * self.working_size():
                return STALLED
            if not far_out and self.is_far_out(self.last_entered):
                return STALLED
        return outcome

    cdef inline bint reaches(self, double t, double goal) noexcept nogil:
        """But for the rounding that t has gathered since the start."""
        return t >= goal or goal - t <= TIED * max(fabs(t), fabs(self.first_t))

    cdef inline bint is_far_out(self, int j) noexcept nogil:
        return self.state[j] in (AT_LOWER, AT_UPPER) and fabs(self.v[j]) * self.problem.scale[j] >= REMOTE_BOUND and (
            (self.v[j] > 0) == (self.state[j] == AT_UPPER))

    cdef double working_size(self) noexcept nogil:
        """Of the rows' multipliers and the costs of the variables that are free."""
        cdef double size = largest(self.problem.m, self.reduced_cost + self.problem.n)
        cdef int j
        for j in range(self.problem.n):
            size = max(size, fabs(self.c[j]) if self.state[j] == INACTIVE else 0)
        return size

    cdef bint rests_far_out(self) noexcept nogil:
        cdef int j
        for j in range(self.total):
            if self.is_far_out(j):
                return True
        return False

    cdef inline bint is_equality(self, int j) noexcept nogil:
        return self.lower[j] == self.upper[j] and self.lower[self.total + j] == self.upper[self.total + j]

    cdef double time_to_cross(self) noexcept nogil:
        cdef double closing, time = INFINITY
        cdef int j
        for j in range(self.total):
            closing = self.lower[self.total + j] - self.upper[self.total + j]
            if closing > 0:
                time = min(time, (self.upper[j] - self.lower[j]) / closing)
        return time

    cdef int record(self, int j) except -1 nogil:
        with gil:
            self.changes.append((self.t, j, 1 if self.state[j] == AT_UPPER else -1 if self.state[j] <= AT_LOWER else 0))
        return 0

    cdef void solve(self, int order) noexcept nogil:
        """The point and reduced costs on the working set (order 0), or their derivatives (order 1)."""
        cdef int j, first = order * self.total
        cdef double* v = self.v + first
        if order:
            zero(self.total, v)
        for j in range(self.total):
            if self.state[j] < TEMPORARY:
                v[j] = self.upper[first + j] if self.state[j] == AT_UPPER else self.lower[first + j]
        cdef double size = minimize_on_working_set(self.factors, self.c + first, v, &self.work)
        for j in range(self.total):
            self.reduced_cost[first + j] = self.factors.prices.reduced_cost[j] if self.state[j] != INACTIVE else 0
        self.primal_size[order] = largest(self.total, v)
        self.dual_size[order] = max(size, largest(self.total, self.reduced_cost + first))

    cdef int review(self) except -1 nogil:
        """Remove the drift of the updates, and return whether the KKT conditions still hold."""
        cdef int j
        if self.factors.space.needs_refactorization() and not self.factors.space.refresh():
            return False
        self.solve(0)
        for j in range(self.total):
            if not (max(self.lower[j] - self.v[j], self.v[j] - self.upper[j]) <= LOST * (1 + self.primal_size[0])
                    and gain(self.state[j], self.reduced_cost[j]) <= LOST * (1 + self.dual_size[0])):
                return False
        return True

    cdef Event next_event(self) noexcept nogil:
        cdef Event event = Event(INFINITY, -1, INACTIVE)
        cdef int j, total = self.total
        cdef double rate, slow = self.zero_rate * self.primal_size[1], near = ZERO_GAP * (1 + self.primal_size[0])
        # The cost of a variable on its bound goes into its own multiplier, and cannot outweigh another's own cost.
        cdef double own, shared = 0
        for j in range(total):
            shared = max(shared, fabs(self.reduced_cost[total + j] - self.c[total + j]))
        for j in range(total):
            if self.state[j] >= TEMPORARY:
                offer(&event, j, AT_LOWER, self.v[j] - self.lower[j], near,
                      self.lower[total + j] - self.v[total + j], slow)
                offer(&event, j, AT_UPPER, self.upper[j] - self.v[j], near,
                      self.v[total + j] - self.upper[total + j], slow)
            if self.state[j] != INACTIVE:
                rate = gain(self.state[j], self.reduced_cost[total + j])
                own = fabs(self.c[total + j])
                # Beside a penalty that is being paid, an ordinary multiplier would pass for zero.
                offer(&event, j, INACTIVE, self.margin(j), min(ZERO_GAP * self.dual_size[0], self.longest_tie * rate),
                      rate, self.zero_rate * (max(shared, own) if own else self.dual_size[1]))
        return event

    cdef inline double margin(self, int j) noexcept nogil:
        """How far the multiplier of a working constraint is from the wrong sign."""
        return (self.reduced_cost[j] if self.state[j] == AT_LOWER
                else -self.reduced_cost[j] if self.state[j] == AT_UPPER else 0)

    cdef void advance(self, double step) noexcept nogil:
        cdef (double*)[5] vectors = [self.c, self.lower, self.upper, self.v, self.reduced_cost]
        cdef int k
        for k in range(5):
            axpy(self.total, step, vectors[k] + self.total, vectors[k])
        self.t += step
        self.primal_size[0] = largest(self.total, self.v)
        self.dual_size[0] = max(largest(self.total, self.reduced_cost), largest(self.problem.n, self.c),
                                step * self.dual_size[1])

    cdef int release(self, int j) except -1 nogil:
        cdef bint was_held = self.state[j] != TEMPORARY
        self.factors.space.release(j)
        self.factors.objective.border(self.factors.space)
        self.reduced_cost[j] = 0
        return self.record(j) if was_held else 0

    cdef Outcome enter(self, int j, signed char state) except? STALLED nogil:
        state = EQUALITY if self.is_equality(j) else state
        if self.state[j] == TEMPORARY:
            self.state[j] = state
        elif not self.factors.space.add_constraint(j, state):
            return STALLED
        self.v[j] = self.upper[j] if state == AT_UPPER else self.lower[j]
        self.last_entered = j
        self.record(j)
        return UNFINISHED

    cdef Outcome drop(self, int j) except? STALLED nogil:
        cdef double sign = 1 if self.reduced_cost[self.total + j] < 0 else -1  # the way in which v[j] wants to go
        cdef const double* edge = self.factors.combined.value
        cdef Event event = Event(INFINITY, -1, INACTIVE)
        cdef int k
        self.release(j)
        if self.factors.hessian.definite:
            return UNFINISHED
        self.factors.hessian.conjugate(self.factors.u)
        self.factors.space.expand(self.factors.u, &self.factors.combined)
        self.factors.objective.apply(&self.factors.combined)
        if self.factors.objective.curvature_sign() > 0:
            self.factors.hessian.accept_pivot(self.factors.objective.curvature)
            return UNFINISHED

        # Every point on this edge is a solution now, and the far end is the one that remains so.
        sign *= 1 if edge[j] > 0 else -1
        cdef double slow = LEAST_PATH_PIVOT * largest(self.total, edge), near = ZERO_GAP * (1 + self.primal_size[0])
        for k in range(self.total):
            if self.state[k] == INACTIVE:
                offer(&event, k, AT_LOWER, self.v[k] - self.lower[k], near, -sign * edge[k], slow)
                offer(&event, k, AT_UPPER, self.upper[k] - self.v[k], near, sign * edge[k], slow)
        if event.index < 0:
            return RAY
        axpy(self.total, sign * event.step, edge, self.v)
        return self.enter(event.index, event.state)

    cdef Outcome add(self, int j, signed char state) except? STALLED nogil:
        cdef const double* share = self.factors.prices.reduced_cost
        cdef double sign = 1 if state == AT_UPPER else -1
        cdef Event event = Event(INFINITY, -1, INACTIVE)
        cdef int k
        if self.state[j] == TEMPORARY:
            return self.enter(j, state)
        push(&self.work, j, sign)
        self.factors.space.reduce(&self.work, self.factors.u)
        cdef bint independent = largest(self.factors.space.dimension, self.factors.u) > LEAST_PATH_PIVOT
        if not independent:
            self.factors.space.compute_reduced_costs(self.work.value, True)
        clear(&self.work)
        if independent:
            return self.enter(j, state)

        # Its normal is a combination of the others, in these shares. As its multiplier grows, theirs change by them.
        cdef double most = 0
        for k in range(self.total):
            most = max(most, fabs(share[k]) if self.state[k] != INACTIVE else 0)
        for k in range(self.total):
            if self.state[k] != INACTIVE:
                offer(&event, k, INACTIVE, self.margin(k), ZERO_GAP * self.dual_size[0], gain(self.state[k], share[k]),
                      LEAST_PATH_PIVOT * most)
        if event.index < 0:
            return FARKAS
        for k in range(self.total):
            self.reduced_cost[k] += event.step * share[k] if self.state[k] != INACTIVE else 0
        self.release(event.index)
        self.reduced_cost[j] = -sign * event.step
        return self.enter(j, state)


cdef inline void offer(Event* event, int j, signed char state, double gap, double least_gap, double rate,
                       double least_rate) noexcept nogil:
    """One entry of a ratio test: a gap that closes at this rate."""
    cdef double step
    if rate > least_rate:
        step = gap / rate if gap > least_gap else 0
        if step < event.step:
            event[0] = Event(step, j, state)
