"""The dual active-set method of Goldfarb and Idnani (1983), in range-space form.

With Q = R'R and u = Rx, the minimizer on a working set with multipliers w is u = -(R^-T c + N'w).
Every iterate is such a minimizer with rightly signed multipliers. The most violated constraint is
added, and those whose multipliers reach zero on the way are dropped.

A small singular Q gets the penalty rho (a'x - b)^2 / 2 for each equality. That and its gradient vanish on the
feasible set, so the solution and the multipliers stay exactly the same. Where that does not make it definite but
every variable has two bounds, proximal steps do: each adds (x - center)'D(x - center) / 2, with the last x for center.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memmove, memset

from qpcore.matrix.kernels cimport axpy, dot, largest, most_violated
from qpcore.matrix.sparse cimport Precise
from qpcore.matrix.triangular cimport pivot_of
from qpcore.methods.method cimport Method
from qpcore.problem.check cimport possible_violation
from qpcore.problem.equilibration cimport smaller_bound
from qpcore.problem.solution cimport CUT_OFF, FARKAS, OUT_OF_BUDGET, SOLVED, STOPPED, UNFINISHED
from qpcore.support.control cimport OPTIMALITY, RUNNING
from qpcore.support.memory cimport copy
from qpcore.support.tolerances cimport HIDING_RESIDUAL, SUM_ROUNDING

from qpcore.matrix.definite import is_semidefinite

MOST_DUAL_VARIABLES = 15_000
MOST_DUAL_ENTRIES = 2**29
cdef Py_ssize_t MOST_VARIABLES = MOST_DUAL_VARIABLES, MOST_ENTRIES = MOST_DUAL_ENTRIES

cdef double VIOLATION = 1e-12  # beside u: a smaller one does not count, nor does the rounding in u
cdef double STRICTER = 0.01  # once x has been refined
cdef double WORKING_SET_MARGIN = 1e3  # times that, for the working set of an answer
cdef double NEARLY_AS_BAD = 0.3  # of the worst violation, to be shortlisted
cdef double NEARLY_DEPENDENT = 1e-7  # a normal with a smaller part off the others is left out of a start
cdef double LEAST_PART = 1e-12  # a member with a smaller part in a dependent normal cannot make room for it
cdef double DUST = 1e-16  # a zero row that asks for more is left to the primal method to judge
cdef double STEP_WORK = 0.02  # for each entry of Q and A
# With more cancellation than this, x is refined before it is checked.
cdef double TRUSTED_CANCELLATION = 1e4

cdef double CONVERGED = 4 * DBL_EPSILON  # beside x: a correction that only rounds it another way

cdef enum:
    MOST_REFINEMENTS = 8
    MOST_PROXIMAL_STEPS = 6
    STEPS_PER_CONSTRAINT = 20  # more than this means that rounding has started a cycle
    MOST_PENALIZED = 50  # variables: with more, the primal method's sparse basis takes equalities as fast
    LEAST_SHORTLISTED = 20000  # entries of A from which a shortlist saves time


cpdef bint may_suit_dual(Model model) except -1:
    """False if the method is known not to apply, or plainly does not. Its factorization is the real test."""
    return model.Q.may_be_definite or may_yield_to_penalty(model) or may_take_proximal_steps(model)


cdef bint may_take_proximal_steps(Model model) except -1:
    """A linear program is left to the primal method, which ends at a vertex."""
    return model.n <= MOST_PENALIZED and model.Q.largest > 0 and model.Q.semidefinite is not False and model.is_boxed()


cdef bint may_yield_to_penalty(Model model) except -1:
    """Each variable that Q leaves out needs an equality of its own."""
    cdef int j, equalities = 0, curved = 0
    if model.n > MOST_PENALIZED or model.Q.resists_penalty or model.Q.semidefinite is False:
        return False
    for j in range(model.n):
        if model.Q.diagonal_entry(j) > 0:
            curved += 1
    for j in range(model.n, model.n + model.m):
        if model.lower[j] == model.upper[j]:
            equalities += 1
    return curved > 0 and equalities > 0 and curved + equalities >= model.n


@cython.final
cdef class Dual(DualMethod):
    def __cinit__(self, Model model not None, Dual earlier=None):
        """An earlier method for as many variables lends its factor of Q."""
        cdef Py_ssize_t n = model.n, total = model.n + model.m
        if n > MOST_VARIABLES or n * model.m > MOST_ENTRIES:
            raise ValueError(f"the dense backend of method='dual' takes at most {MOST_VARIABLES:,} variables and "
                             f"{MOST_ENTRIES:,} entries in A; use backend='sparse'")
        self.route = "dual", "dense"
        self.n, self.m = model.n, model.m
        self.space = RangeSpace(model.n, model.m)
        if earlier is not None and earlier.n == self.n:
            self.space.copy_root(earlier.space)
        self.checker = Certifier(model.n, model.m)
        self.shift = self.doubles(5 * n + 3 * total + 2)
        self.value = self.shift + n
        self.priority = self.value + total
        self.multiplier = self.priority + total
        self.step = self.multiplier + n + 1
        self.work = self.step + n + 1
        self.center = self.work + n
        self.shortlist = <int*>(self.center + n)
        self.side = <signed char*>(self.shortlist + total)

    cpdef bint fits(self, Model model) except -1:
        return model.n == self.n and model.m == self.m

    cdef int bind(self, Model model, Control control) except -1:
        Method.bind(self, model, control)
        if not (self.space.has_root_for(model) or self.factorize(model, control)):
            return False
        if model.A is not self.space.A:
            self.space.set_rows(model.A)
            self.has_working_set = False
        return True

    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        cdef bint rebuild = not (resume and self.has_working_set)
        cdef double step_work = STEP_WORK * self.n * (self.n + self.m)
        cdef long long before = self.control.iterations
        if rebuild and start is None:
            memset(self.side, 0, self.n + self.m)
        elif rebuild:
            memcpy(self.side, start.side, self.n + self.m)
        self.steps_left = self.budget / step_work
        self.control.enter(OPTIMALITY)
        self.has_working_set = False
        cdef Outcome outcome = self.conclude(solution, rebuild)
        self.has_working_set = outcome in (SOLVED, CUT_OFF)  # else the factors may hold a dependent constraint
        self.control.work += step_work * (1 + self.control.iterations - before)
        return outcome

    cdef int factorize(self, Model model, Control control) except -1:
        if model.Q.definite is not False and self.space.set_hessian(model.Q, control):
            return True
        if may_yield_to_penalty(model) and is_semidefinite(model.Q, control) and (
                self.space.set_penalized_hessian(model, control)):
            return True
        return (not self.serves_tree and may_take_proximal_steps(model) and is_semidefinite(model.Q, control)
                and self.space.set_proximal_hessian(model, control))

    cdef void forget_problem(self) noexcept:
        self.space.forget()
        self.model = self.control = self.space.densified = self.checker.necessity = None
        self.ticket = 0

    cdef void transform_cost(self) noexcept nogil:
        """Set `shift` and `offset`, with the terms of any penalty or proximal step."""
        cdef Py_ssize_t i, n = self.n
        cdef double pull
        copy(n, self.model.c, self.shift)
        self.offset = self.model.offset
        if self.space.penalized is not None:
            for i in range(self.m):
                if self.space.penalty[i]:
                    pull = self.space.penalty[i] * self.model.lower[n + i]
                    axpy(self.n, -pull, self.space.rows + i * n, self.shift)
                    self.offset += 0.5 * pull * self.model.lower[n + i]
        if self.space.is_proximal:
            for i in range(n):
                self.shift[i] -= self.space.proximal[i] * self.center[i]
        self.space.solve_transposed(self.shift)

    cdef int prepare(self, bint rebuild) except -1 nogil:
        """Repair the working set, and drop constraints until its multipliers have the right signs."""
        cdef int i, j, size
        self.transform_cost()
        if rebuild:
            self.rebuild()
        for i in range(self.space.size - 1, -1, -1):
            if not isfinite(self.bound(self.space.member[i])):
                self.drop(i)
        while self.space.size:  # N N' w = -(b + N R^-T c) puts the working constraints on their bounds b
            self.space.multiply(self.shift, self.multiplier)
            for i in range(self.space.size):
                self.multiplier[i] = -self.bound(self.space.member[i]) - self.multiplier[i]
            self.space.gram.solve_transposed(self.space.size, self.multiplier)
            self.space.gram.solve(self.space.size, self.multiplier)
            size = self.space.size
            for i in range(size - 1, -1, -1):
                j = self.space.member[i]
                if self.side[j] * self.multiplier[i] < 0 and not self.is_equality(j):
                    self.drop(i)
            if self.space.size == size or not self.control.proceed():
                break
        self.shortlisted = 0
        return 0

    cdef int rebuild(self) except -1 nogil:
        """Factor the equalities and then the rest of `side`, leaving out what is dependent."""
        cdef int j, equalities
        self.space.size = self.space.gram.size = 0
        copy(self.n + self.m, self.space.inverse_length, self.priority)
        for equalities in range(1, -1, -1):
            for j in range(self.n + self.m):
                if self.is_equality(j) != equalities or not (equalities or self.side[j]):
                    continue
                if self.control.expired():
                    self.side[j] = 0
                    continue
                self.enter(j, self.side[j] or -1)
                if pivot_of(self.space.gram, self.space.size - 1) * self.space.inverse_length[j] < NEARLY_DEPENDENT:
                    self.drop(self.space.size - 1)
        return 0

    cdef int enter(self, int j, int side) except -1 nogil:
        self.space.append(j)
        self.side[j] = side
        self.priority[j] = 0
        self.multiplier[self.space.size - 1] = 0
        return 0

    cdef void drop(self, int position) noexcept nogil:
        cdef int j = self.space.member[position]
        self.side[j] = 0
        self.priority[j] = self.space.inverse_length[j]
        self.space.remove(position)
        memmove(self.multiplier + position, self.multiplier + position + 1,
                (self.space.size - position) * sizeof(double))

    cdef Outcome add_violated(self, double strictness) except? STALLED nogil:
        """Add constraints until none is violated. `value` holds x on entry and on return."""
        cdef long long last = self.control.iterations + STEPS_PER_CONSTRAINT * <long long>(self.n + self.m)
        cdef Outcome outcome
        cdef int j
        while self.control.iterations <= last:
            j = self.find_violated(strictness * (VIOLATION * self.size + SUM_ROUNDING * self.cancelled))
            if j < 0:
                return UNFINISHED
            if self.objective > self.cutoff:  # each iterate is dual feasible, so its objective is a bound
                return CUT_OFF
            self.steps_left -= 1
            if self.steps_left < 0:
                return OUT_OF_BUDGET
            if not self.control.proceed():
                return STOPPED
            outcome = self.add(j)
            if outcome != UNFINISHED:
                return outcome
            self.locate()
        return STALLED

    cdef void locate(self) noexcept nogil:
        """u = -(R^-T c + N'w) and x = R^-1 u. The dual function -u'u / 2 - b'w bounds the objective for any rightly
        signed w, however far rounding has moved x off its working set."""
        cdef double* u = self.value
        cdef double term
        cdef int j
        for j in range(self.n):
            u[j] = -self.shift[j]
        self.space.combine(self.multiplier, -1, u)
        self.size = largest(self.n, u)
        self.cancelled = largest(self.n, self.shift)
        if self.cutoff < INFINITY or self.control.observed:
            self.objective = self.offset - (0.5 + SUM_ROUNDING) * dot(self.n, u, u)
            for j in range(self.space.size):
                term = self.multiplier[j] * self.bound(self.space.member[j])
                self.objective -= term + SUM_ROUNDING * fabs(term)
            self.control.objective = self.objective
        self.space.solve(u)

    cdef int find_violated(self, double tolerance) noexcept nogil:
        """The most violated constraint. On a large problem, only the rows that were worst at the
        last full pass are looked at, for as long as one of them stays nearly as bad."""
        cdef const double* lower = self.model.lower
        cdef const double* upper = self.model.upper
        cdef double violation, most = max(tolerance, NEARLY_AS_BAD * self.first_violation)
        cdef int j, k, best = -1, n = self.n
        for k in range(self.shortlisted):
            j = self.shortlist[k]
            if j >= n and self.priority[j]:
                self.value[j] = dot(n, self.space.rows + <Py_ssize_t>(j - n) * n, self.value)
            violation = max(lower[j] - self.value[j], self.value[j] - upper[j]) * self.priority[j]
            if violation > most:
                best = j
                most = violation
        if best >= 0:
            return best
        self.model.A.multiply(self.value, self.value + n)
        best = most_violated(n + self.m, self.value, lower, upper, self.priority, tolerance)
        if best >= 0 and <Py_ssize_t>n * self.m >= LEAST_SHORTLISTED and self.model.A.dense != NULL:
            most = max(lower[best] - self.value[best], self.value[best] - upper[best]) * self.priority[best]
            self.first_violation = most
            self.shortlisted = 0
            for j in range(n + self.m):
                self.shortlist[self.shortlisted] = j
                violation = max(lower[j] - self.value[j], self.value[j] - upper[j]) * self.priority[j]
                self.shortlisted += 1 if violation > NEARLY_AS_BAD * most else 0
        return best

    cdef Outcome add(self, int j) except? STALLED nogil:
        """Raise j's multiplier until j holds, dropping each member whose own reaches zero first."""
        cdef int i, last, blocking, side = 1 if self.value[j] > self.model.upper[j] else -1
        cdef double distance, length, decrease
        self.enter(j, side)
        cdef double violation = fabs(self.value[j] - self.bound(j))
        self.control.infeasibility = violation
        while not self.control.expired():
            last = self.space.size - 1
            blocking = -1
            # The new normal is N'step plus a part of squared length `distance` that is orthogonal to the others.
            # Raising its multiplier by t lowers theirs by t * step, and its violation by t * distance.
            distance = self.space.dependence(self.step)
            length = violation / distance if distance else INFINITY
            for i in range(last):
                j = self.space.member[i]
                decrease = side * self.side[j] * self.step[i]
                if (decrease > 0 and self.side[j] * self.multiplier[i] < length * decrease and not self.is_equality(j)
                        and (distance or decrease * self.space.inverse_length[self.space.member[last]]
                             > LEAST_PART * self.space.inverse_length[j])):
                    blocking = i
                    length = max(self.side[j] * self.multiplier[i], 0) / decrease
            if length == INFINITY:  # the dual is unbounded along this step
                for i in range(last):
                    self.multiplier[i] = -side * self.step[i]
                self.multiplier[last] = side
                return FARKAS
            axpy(last, -side * length, self.step, self.multiplier)
            self.multiplier[last] += side * length
            if blocking < 0:
                return UNFINISHED
            violation -= length * distance
            self.drop(blocking)
        self.drop(self.space.size - 1)
        return STOPPED

    cdef bint refine(self, bint precisely) noexcept nogil:
        """Correct x and the multipliers by the residuals of the working set's KKT equations. Returns whether x has
        converged to the rounded solution, which it can only if the gradient is summed `precisely`."""
        cdef const int* member = self.space.member
        cdef double* x = self.value
        cdef double* residual = self.work
        cdef int i, j, n = self.n
        cdef Precise gradient
        if precisely:
            for j in range(n):
                gradient = Precise(self.model.c[j], 0)
                self.model.Q.add_column_dot(&gradient, j, x)
                residual[j] = gradient.total + gradient.error
        else:
            self.model.Q.multiply(x, residual)
            axpy(n, 1, self.model.c, residual)
        for i in range(self.space.size):
            if member[i] < n:
                residual[member[i]] += self.multiplier[i]
            else:
                axpy(n, self.multiplier[i], self.space.rows + <Py_ssize_t>(member[i] - n) * n, residual)
        self.space.solve_transposed(residual)
        self.space.multiply(residual, self.step)
        for i in range(self.space.size):
            j = member[i]
            self.step[i] = (x[j] if j < n else dot(n, self.space.rows + <Py_ssize_t>(j - n) * n, x)) \
                - self.bound(j) - self.step[i]
        self.space.gram.solve_transposed(self.space.size, self.step)
        self.space.gram.solve(self.space.size, self.step)
        axpy(self.space.size, 1, self.step, self.multiplier)
        self.space.combine(self.step, 1, residual)
        self.space.solve(residual)
        axpy(n, -1, residual, x)
        return precisely and largest(n, residual) <= CONVERGED * largest(n, x)

    cdef void export(self, Solution solution) noexcept nogil:
        cdef int i
        copy(self.n, self.value, solution.point)
        memcpy(solution.side, self.side, self.n + self.m)
        memset(solution.multiplier, 0, (self.n + self.m) * sizeof(double))
        for i in range(self.space.size):
            solution.multiplier[self.space.member[i]] = self.multiplier[i]

    cdef Outcome take_proximal_steps(self) except? STALLED nogil:
        """A step ends where the true gradient is out of balance by D (x - center). Over the width of the box, that
        bounds how much lower the objective could be."""
        cdef const double* x = self.value
        cdef double loss, terms, width
        cdef Outcome outcome
        cdef int j, _
        for _ in range(MOST_PROXIMAL_STEPS):
            if (outcome := self.add_violated(1)) != UNFINISHED:
                return outcome
            loss = terms = 0
            for j in range(self.n):
                width = self.model.upper[j] - self.model.lower[j]
                loss += self.space.proximal[j] * fabs(x[j] - self.center[j]) * width
                terms += fabs(self.model.c[j] * x[j]) + self.model.Q.diagonal_entry(j) * x[j] * x[j]
            if loss <= VIOLATION * terms:
                return UNFINISHED
            copy(self.n, x, self.center)
            self.prepare(False)
            self.locate()
        return STALLED

    cdef Outcome conclude(self, Solution solution, bint rebuild) except? STALLED nogil:
        cdef long long before
        cdef bint converged = False
        cdef int j, refinements
        if self.space.is_proximal and rebuild:
            for j in range(self.n):
                self.center[j] = min(max(0, self.model.lower[j]), self.model.upper[j])
        self.prepare(rebuild)
        cdef Outcome outcome = UNFINISHED if self.control.status == RUNNING else STOPPED
        self.locate()
        if self.space.is_proximal and outcome == UNFINISHED:
            outcome = self.take_proximal_steps()
        for refinements in range(MOST_REFINEMENTS):
            before = self.control.iterations
            if outcome == UNFINISHED:
                outcome = self.add_violated(STRICTER if refinements else 1)
            if outcome != UNFINISHED:
                break
            if refinements and self.control.iterations > before:
                converged = self.refine(refinements > 1)
            if refinements or (self.cancelled <= TRUSTED_CANCELLATION * self.size and not self.space.is_proximal):
                self.export(solution)
                solution.refined = converged
                if self.checker.is_stationary(self.model, solution) and self.holds_working_set():
                    solution.may_be_infeasible = self.could_hide_gap()
                    return SOLVED
            converged = self.refine(refinements > 0)
        if outcome == CUT_OFF:
            solution.objective = self.objective
            return outcome
        self.export(solution)
        self.checker.is_stationary(self.model, solution)
        if outcome != FARKAS:
            return STALLED if outcome == UNFINISHED else outcome
        self.export(solution)
        for j in range(self.n, self.n + self.m):
            self.value[j] = 1 / (self.space.inverse_length[j] or INFINITY)
        return FARKAS if self.checker.proves_infeasible(self.model, solution, self.value + self.n) else STALLED

    cdef bint holds_working_set(self) noexcept nogil:
        """Whether the working set holds relative to u. The check alone says little about data far below 1."""
        cdef double tolerance = WORKING_SET_MARGIN * (VIOLATION * self.size + STRICTER * SUM_ROUNDING * self.cancelled)
        cdef int i, j
        for j in range(self.n, self.n + self.m):
            if self.space.inverse_length[j] == 0 and max(self.model.lower[j], -self.model.upper[j]) > DUST:
                return False
        for i in range(self.space.size):
            j = self.space.member[i]
            if not fabs((self.value[j] if j < self.n else self.checker.value[j]) - self.bound(j)) \
                    * self.space.inverse_length[j] <= tolerance:
                return False
        return True

    cdef bint could_hide_gap(self) noexcept nogil:
        """Checker.flag_hidden_certificates, with distances measured in u. Neither a definite Q nor a box has rays."""
        cdef const double* inverse_length = self.space.inverse_length
        cdef double violation = 0, bound = 0
        cdef int j
        for j in range(self.n, self.n + self.m):
            violation = max(violation, possible_violation(self.checker, self.model, j) * inverse_length[j])
        for j in range(self.n + self.m):
            bound = max(bound, smaller_bound(self.model.lower[j], self.model.upper[j]) * inverse_length[j])
            if violation <= HIDING_RESIDUAL * bound:
                return False
        return bound > VIOLATION * self.size  # smaller ones are zeros with rounding errors
