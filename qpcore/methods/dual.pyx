"""The dual active-set method of Goldfarb and Idnani (1983), in range-space form.

With Q = R'R and u = Rx, the minimizer on a working set with multipliers w is u = -(R^-T c + N'w).
Every iterate is such a minimizer with rightly signed multipliers. The most violated constraint is
added, and those whose multipliers reach zero on the way are dropped.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memmove, memset

from qpcore.factors.range_space cimport RangeSpace
from qpcore.matrix.kernels cimport all_finite, axpy, dot, largest, most_violated
from qpcore.matrix.triangular cimport pivot_of
from qpcore.problem.certificate cimport Certifier
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport Solution, new_solution
from qpcore.problem.units cimport smaller_bound
from qpcore.support.control cimport CHECK, INACCURATE, INFEASIBLE, OPTIMAL, OPTIMALITY, RUNNING, Control, Status
from qpcore.support.memory cimport Arena, copy

MOST_DUAL_VARIABLES = 15_000
MOST_DUAL_ENTRIES = 2**29
cdef Py_ssize_t MOST_VARIABLES = MOST_DUAL_VARIABLES, MOST_ENTRIES = MOST_DUAL_ENTRIES

# A violation counts if it exceeds these shares of u and of the terms that cancel in u.
cdef double VIOLATION = 1e-12
cdef double ROUNDING = 2e-15
cdef double STRICTER = 0.01  # once x has been refined
cdef double SHARP = 1e3  # times that, for the working set of an answer
cdef double NEARLY_AS_BAD = 0.3  # of the worst violation, to be shortlisted
cdef double NEARLY_DEPENDENT = 1e-7  # a normal with a smaller part off the others is left out of a start
cdef double NEGLIGIBLE = 1e-12  # a member with a smaller part in a dependent normal cannot make room for it
cdef double DUST = 1e-16  # a zero row that asks for more is left to the primal method to judge
cdef double DOUBTFUL = 1e-9  # beside the largest bound: a violation that could hide a gap between the bounds
# With more cancellation than this, x is refined before it is checked.
cdef double TRUSTED_CANCELLATION = 1e4

cdef enum:
    MOST_REFINEMENTS = 4
    STEPS_PER_CONSTRAINT = 20  # more than this means that rounding has started a cycle
    LEAST_RELEASED = 8000  # entries of Q and A below which a solve is too brief to hand the GIL over
    LEAST_SHORTLISTED = 20000  # entries of A from which a shortlist saves time


@cython.final
cdef class Dual(Arena):
    """Keeps its factors and working set from one solve to the next."""

    cdef int n, m
    cdef RangeSpace space
    cdef Certifier checker
    cdef Model model
    cdef Control control
    cdef double* shift  # R^-T c
    cdef double* value  # (x, Ax)
    cdef double* priority  # the inverse length of each inactive normal; 0 in the working set
    cdef double* weight  # the multipliers, in the order of the members
    cdef double* step
    cdef double* work
    cdef signed char* side
    cdef int* shortlist
    cdef int shortlisted
    cdef double size, cancelled  # the largest entries of u, and of its terms
    cdef double first_violation

    def __cinit__(self, Model model not None):
        cdef Py_ssize_t n = model.n, total = model.n + model.m
        if n > MOST_VARIABLES or n * model.m > MOST_ENTRIES:
            raise ValueError(f"method='dual' is dense and takes at most {MOST_VARIABLES:,} variables and "
                             f"{MOST_ENTRIES:,} entries in A; use method='block'")
        self.n, self.m = model.n, model.m
        self.space, self.checker = RangeSpace(model.n, model.m), Certifier(model.n, model.m)
        self.shift = self.doubles(4 * n + 3 * total + 2)
        self.value = self.shift + n
        self.priority = self.value + total
        self.weight = self.priority + total
        self.step = self.weight + n + 1
        self.work = self.step + n + 1
        self.shortlist = <int*>(self.work + n)
        self.side = <signed char*>(self.shortlist + total)

    def last_iterate(self):
        """As a start for another method, or None."""
        cdef Solution start = new_solution(self.n, self.m)
        self.export(start)
        return start if all_finite(2 * self.n + self.m, start.point) else None

    def resume(self, Model model not None):
        """`solve` with no limits, in one call from Python, for when the calls are most of the cost.
        Returns the solution and its control if it is optimal. Otherwise returns None: call `solve`."""
        if model.crossed >= 0 or <Py_ssize_t>self.n * (self.n + self.m) >= LEAST_RELEASED:
            return None
        cdef Control control = Control.__new__(Control)
        control.next_visit = INFINITY  # it ends long before a signal would need attention
        cdef Solution solution = self.solve(model, control, None)
        if solution is None or solution.status != OPTIMAL or solution.may_be_infeasible:
            return None
        return solution, control

    cpdef Solution solve(self, Model model, Control control, Solution start):
        """Solve from `start` or, without one, from the last working set. Returns None unless Q is
        safely positive definite. An `inaccurate` solution is a start for another method."""
        if model.n != self.n or model.m != self.m:
            raise ValueError("the model is not of the size that this solver was made for")
        if model.Q is not self.space.Q and not self.space.set_hessian(model.Q, control):
            return None
        cdef bint rebuild = model.A is not self.space.A or start is not None
        if rebuild:
            self.space.set_rows(model.A)
        if start is not None:
            memcpy(self.side, start.side, self.n + self.m)
        cdef Solution solution = new_solution(self.n, self.m)
        self.model, self.control = model, control
        control.enter(OPTIMALITY)
        try:
            if <Py_ssize_t>self.n * (self.n + self.m) < LEAST_RELEASED:
                solution.status = self.conclude(solution, rebuild)
            else:
                with nogil:
                    solution.status = self.conclude(solution, rebuild)
        finally:
            if solution.status != OPTIMAL:  # the factors may hold a dependent constraint
                self.space.A = None
        control.enter(CHECK)
        return solution

    cdef inline double bound(self, int j) noexcept nogil:
        return self.model.upper[j] if self.side[j] > 0 else self.model.lower[j]

    cdef inline bint is_equality(self, int j) noexcept nogil:
        return self.model.lower[j] == self.model.upper[j]

    cdef int prepare(self, bint rebuild) except -1 nogil:
        """Repair the working set, and drop constraints until its multipliers have the right signs."""
        cdef int i, j, size
        copy(self.n, self.model.c, self.shift)
        self.space.solve_transposed(self.shift)
        if rebuild:
            self.rebuild()
        for i in range(self.space.size - 1, -1, -1):
            if not isfinite(self.bound(self.space.member[i])):
                self.drop(i)
        while self.space.size:
            self.space.multiply(self.shift, self.weight)
            for i in range(self.space.size):
                self.weight[i] = -self.bound(self.space.member[i]) - self.weight[i]
            self.space.gram.solve_transposed(self.space.size, self.weight)
            self.space.gram.solve(self.space.size, self.weight)
            size = self.space.size
            for i in range(size - 1, -1, -1):
                j = self.space.member[i]
                if self.side[j] * self.weight[i] < 0 and not self.is_equality(j):
                    self.drop(i)
            if self.space.size == size or not self.control.proceed():
                break
        self.shortlisted = 0
        return 0

    cdef int rebuild(self) except -1 nogil:
        """Factor the equalities and then the rest of `side`, leaving out what is dependent."""
        cdef int j, equalities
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
        self.side[j], self.priority[j], self.weight[self.space.size - 1] = side, 0, 0
        return 0

    cdef void drop(self, int position) noexcept nogil:
        cdef int j = self.space.member[position]
        self.side[j], self.priority[j] = 0, self.space.inverse_length[j]
        self.space.remove(position)
        memmove(self.weight + position, self.weight + position + 1, (self.space.size - position) * sizeof(double))

    cdef Status iterate(self, double strictness) except? INACCURATE nogil:
        """Add constraints until none is violated. `value` holds x on entry and on return."""
        cdef long long last = self.control.iterations + STEPS_PER_CONSTRAINT * <long long>(self.n + self.m)
        cdef Status status
        cdef int j
        while self.control.iterations <= last:
            j = self.find_violated(strictness * (VIOLATION * self.size + ROUNDING * self.cancelled))
            if j < 0:
                return RUNNING
            status = self.add(j)
            if status != RUNNING:
                return status
            self.locate()
        return INACCURATE

    cdef void locate(self) noexcept nogil:
        cdef double* u = self.value
        cdef int j
        for j in range(self.n):
            u[j] = -self.shift[j]
        self.space.combine(self.weight, -1, u)
        self.size, self.cancelled = largest(self.n, u), largest(self.n, self.shift)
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
                best, most = j, violation
        if best >= 0:
            return best
        self.model.A.multiply(self.value, self.value + n)
        best = most_violated(n + self.m, self.value, lower, upper, self.priority, tolerance)
        if best >= 0 and <Py_ssize_t>n * self.m >= LEAST_SHORTLISTED and self.model.A.dense != NULL:
            most = max(lower[best] - self.value[best], self.value[best] - upper[best]) * self.priority[best]
            self.first_violation, self.shortlisted = most, 0
            for j in range(n + self.m):
                self.shortlist[self.shortlisted] = j
                self.shortlisted += max(lower[j] - self.value[j], self.value[j] - upper[j]) * self.priority[j] > (
                    NEARLY_AS_BAD * most)
        return best

    cdef Status add(self, int j) except? INACCURATE nogil:
        """Raise j's multiplier until j holds, dropping each member whose own reaches zero first."""
        cdef int i, last, blocking, side = 1 if self.value[j] > self.model.upper[j] else -1
        cdef double distance, length, rate
        self.enter(j, side)
        cdef double violation = fabs(self.value[j] - self.bound(j))
        self.control.infeasibility = violation
        while self.control.proceed():
            last, blocking = self.space.size - 1, -1
            distance = self.space.dependence(self.step)
            length = violation / distance if distance else INFINITY
            for i in range(last):
                j = self.space.member[i]
                rate = side * self.side[j] * self.step[i]
                if rate > 0 and self.side[j] * self.weight[i] < length * rate and not self.is_equality(j) and (
                        distance or rate * self.space.inverse_length[self.space.member[last]]
                        > NEGLIGIBLE * self.space.inverse_length[j]):
                    blocking, length = i, max(self.side[j] * self.weight[i], 0) / rate
            if length == INFINITY:  # the dual is unbounded along this step
                for i in range(last):
                    self.weight[i] = -side * self.step[i]
                self.weight[last] = side
                return INFEASIBLE
            axpy(last, -side * length, self.step, self.weight)
            self.weight[last] += side * length
            if blocking < 0:
                return RUNNING
            violation -= length * distance
            self.drop(blocking)
        self.drop(self.space.size - 1)
        return self.control.status

    cdef void refine(self) noexcept nogil:
        """Correct x and the multipliers by the residuals of the working set's KKT equations."""
        cdef const int* member = self.space.member
        cdef double* x = self.value
        cdef double* residual = self.work
        cdef int i, j, n = self.n
        self.model.Q.multiply(x, residual)
        axpy(n, 1, self.model.c, residual)
        for i in range(self.space.size):
            if member[i] < n:
                residual[member[i]] += self.weight[i]
            else:
                axpy(n, self.weight[i], self.space.rows + <Py_ssize_t>(member[i] - n) * n, residual)
        self.space.solve_transposed(residual)
        self.space.multiply(residual, self.step)
        for i in range(self.space.size):
            j = member[i]
            self.step[i] = (x[j] if j < n else dot(n, self.space.rows + <Py_ssize_t>(j - n) * n, x)) \
                - self.bound(j) - self.step[i]
        self.space.gram.solve_transposed(self.space.size, self.step)
        self.space.gram.solve(self.space.size, self.step)
        axpy(self.space.size, 1, self.step, self.weight)
        self.space.combine(self.step, 1, residual)
        self.space.solve(residual)
        axpy(n, -1, residual, x)

    cdef void export(self, Solution solution) noexcept nogil:
        cdef int i
        copy(self.n, self.value, solution.point)
        memcpy(solution.side, self.side, self.n + self.m)
        memset(solution.multiplier, 0, (self.n + self.m) * sizeof(double))
        for i in range(self.space.size):
            solution.multiplier[self.space.member[i]] = self.weight[i]

    cdef Status conclude(self, Solution solution, bint rebuild) except? INACCURATE nogil:
        self.prepare(rebuild)
        cdef Status status = self.control.status
        cdef long long before
        cdef int j, attempt
        self.locate()
        for attempt in range(MOST_REFINEMENTS):
            before = self.control.iterations
            if status == RUNNING:
                status = self.iterate(STRICTER if attempt else 1)
            if status != RUNNING:
                break
            if attempt and self.control.iterations > before:
                self.refine()
            if attempt or self.cancelled <= TRUSTED_CANCELLATION * self.size:
                self.export(solution)
                if self.checker.is_stationary(self.model, solution) and self.is_sharp():
                    solution.may_be_infeasible = self.is_remote()
                    return OPTIMAL
            self.refine()
        self.export(solution)
        self.checker.is_stationary(self.model, solution)
        if status != INFEASIBLE:
            return INACCURATE if status == RUNNING else status
        self.export(solution)
        for j in range(self.n, self.n + self.m):
            self.value[j] = 1 / (self.space.inverse_length[j] or INFINITY)
        return INFEASIBLE if self.checker.proves_infeasible(self.model, solution, self.value + self.n) else INACCURATE

    cdef bint is_sharp(self) noexcept nogil:
        """Whether the working set holds relative to u. The check alone says little about data far below 1."""
        cdef double tolerance = SHARP * (VIOLATION * self.size + STRICTER * ROUNDING * self.cancelled)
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

    cdef bint is_remote(self) noexcept nogil:
        """Checker.note_doubts, with distances in u for units. A definite Q leaves no doubt about rays."""
        cdef const double* inverse_length = self.space.inverse_length
        cdef double violation = 0, bound = 0
        cdef int j
        for j in range(self.n, self.n + self.m):
            violation = max(violation, self.checker.possible_violation(self.model, j) * inverse_length[j])
        for j in range(self.n + self.m):
            bound = max(bound, smaller_bound(self.model.lower[j], self.model.upper[j]) * inverse_length[j])
            if violation <= DOUBTFUL * bound:
                return False
        return bound > VIOLATION * self.size  # smaller ones are zeros with rounding errors
