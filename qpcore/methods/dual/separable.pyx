"""Newton's method on the dual, for a diagonal Q with few zeros, and few rows.

For multipliers y, each variable has its own minimizer, x(y) = clip(-(c + A'y) / q). The dual function is concave and
piecewise quadratic, with the gradient Ax(y) - b and the Hessian -A Q^-1 A' over the free variables. A Newton step with
an exact line search is the range-space method changing many bounds at once. It needs no scaled copy of the problem.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memset

from qpcore.matrix.blas cimport cholesky
from qpcore.matrix.kernels cimport axpy, solve_upper, solve_upper_transposed
from qpcore.matrix.sparse cimport Compressed, Precise, entries, line_dot
from qpcore.methods.dual.linear_variables cimport LinearVariables
from qpcore.methods.method cimport Method
from qpcore.problem.certificate cimport Certifier
from qpcore.problem.check cimport possible_violation
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport (
    CONVEX,
    DIVERGED,
    FARKAS,
    RAY,
    SOLVED,
    STALLED,
    STOPPED,
    UNFINISHED,
    Outcome,
    Solution,
)
from qpcore.support.control cimport CHECK, OPTIMALITY, Control
from qpcore.support.memory cimport copy, zero
from qpcore.support.sweep cimport Piece, Sweep, Tally
from qpcore.support.tolerances cimport HIDING_RESIDUAL

# Added to the diagonal of the Hessian, which is singular for dependent rows and for rows with no free variable
cdef double DAMPING = 1e-11  # beside that entry, ...
cdef double LEAST_DAMPING = 1e-14  # ... and beside what it would be with every variable free
cdef double NEARLY_SOLVED = 1e-10  # the relative residual from which the last steps correct x itself
cdef double FLAT = 1e-3  # of its first value: a slope at which the line search ends
# Of a row's terms. Dependent rows disagree by that much, so the slope along their null space never flattens.
cdef double LONG_SUM_ROUNDING = 1e-12
cdef double STUCK = 0.99  # of the last residual
cdef double MOST_LINEAR = 0.125  # of the variables: with more, the steps grow in number as on a linear program
cdef double ENTRY_WORK = 0.3  # of a step, for each variable and entry of A

cdef enum:
    MOST_STEPS = 60  # and one more for each inequality, ...
    PROXIMAL_STEPS = 20  # ... and so many more if there are linear variables
    MOST_TRIALS = 50  # of a line search
    LAST_CORRECTIONS = 3
    MOST_PARTS = 4
    LEAST_DIVIDED = 100_000  # entries of A


def is_separable(Model model not None):
    cdef int j, curved = 0
    if not (1 - MOST_LINEAR) * model.n <= model.Q.nonzeros <= model.n:
        return False
    for j in range(model.n):
        if model.Q.diagonal_entry(j) > 0:
            curved += 1
    if curved != model.Q.nonzeros:
        return False
    model.Q.semidefinite = True
    return True


cdef void locating_pass(void* method, const Piece* piece, Tally* _) noexcept nogil:
    (<Separable>method).locate(piece, <Solution>(<Separable>method).solution)


cdef void pulling_pass(void* method, const Piece* piece, Tally* _) noexcept nogil:
    cdef int j
    for j in range(piece.first, piece.end):
        (<Separable>method).pull[j] = line_dot((<Separable>method).A, j, (<Separable>method).step)


cdef void trying_pass(void* method, const Piece* piece, Tally* tally) noexcept nogil:
    (<Separable>method).try_length(piece, (<Solution>(<Separable>method).solution).point, tally)


cdef inline int first_of_part(Separable method, int p) noexcept nogil:
    return <int>(<long long>method.n * p // method.parts)


cdef void sum_rows(void* method, int p, int _) noexcept nogil:
    cdef Compressed A = (<Separable>method).A[0]
    cdef const double* x = (<Solution>(<Separable>method).solution).point
    cdef int j, e, m = (<Separable>method).m
    cdef double* value = (<Separable>method).partial + 2 * p * m
    cdef double term
    zero(2 * m, value)
    for j in range(first_of_part(<Separable>method, p), first_of_part(<Separable>method, p + 1)):
        if x[j] != 0:
            for e in range(A.start[j], A.start[j + 1]):
                term = A.value[e] * x[j]
                value[A.index[e]] += term
                value[m + A.index[e]] += fabs(term)


cdef void sum_hessian(void* method, int p, int _) noexcept nogil:
    """A Q^-1 A' over the free variables. The first part writes to the Hessian itself."""
    cdef Compressed A = (<Separable>method).A[0]
    cdef const signed char* side = (<Solution>(<Separable>method).solution).side
    cdef Py_ssize_t m = (<Separable>method).m
    cdef double* hessian = (<Separable>method).partial + p * m * m if p else (<Separable>method).hessian
    cdef double* row
    cdef double weight
    cdef int j, e, k
    zero(m * m, hessian)
    for j in range(first_of_part(<Separable>method, p), first_of_part(<Separable>method, p + 1)):
        if side[j] == 0:
            for e in range(A.start[j], A.start[j + 1]):
                row, weight = hessian + A.index[e] * m, A.value[e] * (<Separable>method).inverse[j]
                for k in range(e, A.start[j + 1]):
                    row[A.index[k]] += weight * A.value[k]


@cython.final
cdef class Separable(Method):
    cdef Certifier checker
    cdef LinearVariables linear
    cdef const Compressed* A
    cdef int n, m
    cdef double* inverse  # 1 / q
    cdef double* unclipped  # -(c + A'y) / q
    cdef double* pull  # A' step
    cdef double* hessian  # its upper triangle by rows, and then its Cholesky factor
    cdef double* y
    cdef double* step
    cdef double* value  # Ax
    cdef double* size  # |A| |x|
    cdef double* residual  # Ax - b, over the working rows
    cdef double* whole_diagonal  # of the Hessian, if every variable with curvature were free
    cdef double* damping
    cdef double* spare
    cdef Precise* sums
    cdef Sweep sweep  # over the variables
    # Sums over the columns of A are taken in parts, for threads. Each has its own A x and |A| |x|, or its own Hessian.
    cdef int parts
    cdef double* partial
    cdef void* solution  # of the current run
    cdef bint is_paused  # a limit has stopped the last run, and this one is to go on with the same problem
    cdef double length  # of the step that is being tried

    def __cinit__(self, Model model not None):
        cdef Py_ssize_t n = model.n, m = model.m
        self.route = "dual", "separable"
        self.n, self.m = model.n, model.m
        self.checker = Certifier(model.n, model.m)
        self.linear = LinearVariables()
        self.inverse, self.unclipped, self.pull = self.doubles(n), self.doubles(n), self.doubles(n)
        self.hessian = self.doubles(m * m)
        self.y = self.doubles(8 * m)
        self.step, self.value, self.size = self.y + m, self.y + 2 * m, self.y + 3 * m
        self.residual, self.whole_diagonal = self.y + 4 * m, self.y + 5 * m
        self.damping, self.spare = self.y + 6 * m, self.y + 7 * m
        self.sums = <Precise*>self.allocate(m * sizeof(Precise))
        model.A.compress()
        self.sweep = Sweep.__new__(Sweep)
        self.sweep.extend(model.n, False, model.A.columns.start, NULL)
        self.parts = MOST_PARTS if entries(&model.A.columns) >= max(LEAST_DIVIDED, MOST_PARTS * m * m) else 1
        self.partial = self.doubles(self.parts * max(m * m if self.parts > 1 else 0, 2 * m))

    cpdef bint fits(self, Model model) except -1:
        return model.n == self.n and model.m == self.m

    cdef int bind(self, Model model, Control control) except -1:
        model.A.compress()
        model.Q.compress()
        self.is_paused = (self.is_paused and self.resumes and model.A is self.model.A and model.Q is self.model.Q
                          and model.has_vectors_of(self.model))
        self.A, self.sweep.control, self.linear.model = &model.A.columns, control, model
        return Method.bind(self, model, control) and is_separable(model)

    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        cdef long long before = self.control.iterations
        self.control.enter(OPTIMALITY)
        self.solution = <void*>solution
        if not self.is_paused:
            self.begin(start, resume)
        if self.linear.propose_ray(solution) and self.holds_ray(solution):
            solution.has_ray = True  # what is left to find is a feasible point for it to start from
            if not self.is_paused:
                self.linear.begin(start, self.y, self.whole_diagonal, False, self.inverse)
        cdef Outcome outcome = self.maximize(solution)
        self.is_paused = outcome == STOPPED
        if outcome >= STOPPED:
            self.check(solution)
        solution.curvature = CONVEX
        self.control.work += ENTRY_WORK * (1 + self.control.iterations - before) * (self.n + entries(self.A))
        return outcome

    cdef int begin(self, Solution start, bint resume) except -1 nogil:
        cdef int i, j, e
        zero(self.m, self.whole_diagonal)
        self.linear.find(self.inverse)
        for j in range(self.n):
            for e in range(self.A.start[j], self.A.start[j + 1]):
                self.whole_diagonal[self.A.index[e]] += self.A.value[e] * self.A.value[e] * self.inverse[j]
        for i in range(self.m):
            if not resume:
                self.y[i] = 0 if start is None else start.multiplier[self.n + i]
            if not isfinite(self.bound(i, self.y[i])):
                self.y[i] = 0
        self.linear.begin(start, self.y, self.whole_diagonal, True, self.inverse)
        return 0

    cdef bint holds_ray(self, Solution solution) noexcept nogil:
        cdef double* scale = self.pull
        cdef int j
        for j in range(self.n):
            scale[j] = sqrt(self.inverse[j])
        return self.checker.holds_ray(self.model, solution, scale)

    cdef inline double bound(self, int i, double side) noexcept nogil:
        return self.model.upper[self.n + i] if side > 0 else self.model.lower[self.n + i]

    cdef inline bint is_equality(self, int i) noexcept nogil:
        return self.model.lower[self.n + i] == self.model.upper[self.n + i]

    cdef Outcome maximize(self, Solution solution) except? STALLED nogil:
        cdef Outcome outcome
        cdef double error, last_error = INFINITY
        cdef int i, steps_left = MOST_STEPS + (PROXIMAL_STEPS if self.linear.count else 0)
        for i in range(self.m):
            if not self.is_equality(i):
                steps_left += 1
        while steps_left:
            steps_left -= 1
            self.sweep.run(locating_pass, <void*>self)
            self.linear.locate(self.unclipped, solution)
            self.control.infeasibility = error = self.measure(solution)
            if not isfinite(error):
                return DIVERGED
            self.control.announce()
            if not self.control.proceed() or not self.find_step(solution):
                return STOPPED if self.control.expired() else STALLED
            if error <= NEARLY_SOLVED and self.is_settled(solution):
                return self.finish(solution)
            # Without a feasible point the steps may zigzag, each of them bounded, while y runs off.
            if error > STUCK * last_error and self.is_farkas_in_y(solution):
                return FARKAS
            last_error = error
            if (outcome := self.search_line(solution)) != UNFINISHED:
                return outcome
            if self.length == 1 and not self.is_settled(solution):  # after a whole step, y has all but caught up
                if not self.linear.recenter(self.y, self.inverse):
                    return DIVERGED
        return STALLED

    cdef bint is_settled(self, Solution solution) noexcept nogil:
        """Whether the linear variables need no new centers. A multiplier matters from the size at which it would move
        its row by as much as the row's terms."""
        cdef int i
        for i in range(self.m):
            self.spare[i] = self.size[i] / self.whole_diagonal[i] if self.whole_diagonal[i] else 0
        return solution.has_ray or self.linear.is_settled(self.y, self.spare)

    cdef void locate(self, const Piece* piece, Solution solution) noexcept nogil:
        """x(y), and the bounds that hold it."""
        cdef const double* lower = self.model.lower
        cdef const double* upper = self.model.upper
        cdef double* x = solution.point
        cdef signed char* side = solution.side
        cdef double free
        cdef int j
        for j in range(piece.first, piece.end):
            self.unclipped[j] = free = -(self.model.c[j] + line_dot(self.A, j, self.y)) * self.inverse[j]
            x[j] = min(max(free, lower[j]), upper[j])
            side[j] = -1 if free <= lower[j] else 1 if free >= upper[j] else 0

    cdef double measure(self, Solution solution) noexcept nogil:
        """The working rows are those with a multiplier, and the violated ones. Returns their relative residual."""
        cdef signed char* side = solution.side + self.n
        cdef double error = 0, push
        cdef int i, p
        self.control.share(sum_rows, <void*>self, self.parts)
        zero(2 * self.m, self.value)  # and the sizes
        for p in range(self.parts):
            axpy(2 * self.m, 1, self.partial + 2 * p * self.m, self.value)
        for i in range(self.m):
            push = self.y[i] or max(self.value[i] - self.bound(i, 1), 0) or min(self.value[i] - self.bound(i, -1), 0)
            side[i] = 1 if push > 0 else -1 if push < 0 or self.is_equality(i) else 0
            self.residual[i] = self.value[i] - self.bound(i, side[i]) if side[i] else 0
            if self.residual[i]:
                error = max(error, fabs(self.residual[i]) / (self.size[i] + fabs(self.bound(i, side[i]))))
        return error

    cdef bint find_step(self, Solution solution) noexcept nogil:
        """A row that has only just come in is left out again if the step would give its multiplier the wrong sign."""
        cdef signed char* side = solution.side + self.n
        cdef bint again = True
        cdef int i
        while again:
            if not self.factorize(solution):
                return False
            self.solve(self.residual, self.step)
            again = False
            for i in range(self.m):
                if self.y[i] == 0 and side[i] * self.step[i] < 0 and not self.is_equality(i):
                    side[i], self.residual[i], again = 0, 0, True
        return True

    cdef bint factorize(self, Solution solution) noexcept nogil:
        cdef const signed char* side = solution.side
        cdef double* row
        cdef Py_ssize_t i, m = self.m
        cdef int k
        self.control.share(sum_hessian, <void*>self, self.parts)
        for k in range(1, self.parts):
            axpy(self.m * self.m, 1, self.partial + k * m * m, self.hessian)
        for i in range(m):
            row = self.hessian + i * m
            if side[self.n + i] == 0:
                zero(m - i, row + i)
                for k in range(i):
                    self.hessian[k * m + i] = 0
            self.damping[i] = DAMPING * row[i] + LEAST_DAMPING * self.whole_diagonal[i] or 1
            row[i] += self.damping[i]
        self.control.factorizations += 1
        return cholesky(self.m, self.hessian, self.m, self.control)

    cdef void solve(self, const double* right, double* out) noexcept nogil:
        copy(self.m, right, out)
        solve_upper_transposed(self.m, self.hessian, self.m, out)
        solve_upper(self.m, self.hessian, self.m, out)

    cdef Outcome search_line(self, Solution solution) noexcept nogil:
        """The slope along the step is piecewise linear and falls. Newton's method finds its zero, within a bracket.
        No multiplier of an inequality may pass zero."""
        cdef double first = 0, noise = 0, limit = INFINITY, low = 0, high = INFINITY, slope, curvature, length
        cdef int _, i, blocking = -1
        cdef Tally tally
        self.sweep.run(pulling_pass, <void*>self)
        for i in range(self.m):
            first += self.step[i] * self.residual[i]
            noise += LONG_SUM_ROUNDING * fabs(self.step[i]) * self.size[i]
            if self.y[i] * self.step[i] < 0 and not self.is_equality(i) and -self.y[i] / self.step[i] < limit:
                limit, blocking = -self.y[i] / self.step[i], i
        length = min(1, limit)
        for _ in range(MOST_TRIALS):
            self.length = length
            tally = self.sweep.run(trying_pass, <void*>self)
            slope, curvature = first + tally.sum[0], tally.sum[1]
            if fabs(slope) <= FLAT * first + noise:
                break
            if high == INFINITY and slope > length * curvature and self.is_farkas_in_step(solution):
                return FARKAS
            if slope > 0 and length == limit:
                break
            low, high = (length, high) if slope > 0 else (low, length)
            length = min(length + slope / curvature if curvature else 10 * length, limit)
            if not low < length < high:
                length = (low + high) / 2 if low else high / 10
        for i in range(self.m):
            self.y[i] += length * self.step[i]
        if length == limit:
            self.y[blocking] = 0
        self.linear.follow(length, self.pull)
        return UNFINISHED

    cdef void try_length(self, const Piece* piece, const double* x, Tally* tally) noexcept nogil:
        """These variables' share in the change of the slope, and in the curvature."""
        cdef const double* lower = self.model.lower
        cdef const double* upper = self.model.upper
        cdef const double* pull = self.pull
        cdef double free, moved, rate, slope = 0, curvature = 0, length = self.length
        cdef int j
        for j in range(piece.first, piece.end):
            rate = pull[j] * self.inverse[j]
            free = self.unclipped[j] - length * rate
            moved = min(max(free, lower[j]), upper[j])
            slope += pull[j] * (moved - x[j])
            curvature += pull[j] * rate * (1.0 if moved == free else 0.0)
        tally.sum[0], tally.sum[1] = slope, curvature

    cdef bint is_farkas_in_step(self, Solution solution) noexcept nogil:
        """The step lies in the null space of the Hessian H but for a part as small as the damping D, which is enough
        to spoil a proof. A step of inverse iteration, (H + D)^-1 D, removes that part."""
        cdef int i
        for i in range(self.m):
            self.spare[i] = self.damping[i] * self.step[i]
        self.solve(self.spare, solution.multiplier + self.n)
        return self.is_farkas(solution)

    cdef bint is_farkas_in_y(self, Solution solution) noexcept nogil:
        copy(self.m, self.y, solution.multiplier + self.n)
        return self.is_farkas(solution)

    cdef bint is_farkas(self, Solution solution) noexcept nogil:
        """If the dual function rises for ever along the solution's multipliers."""
        if not self.checker.proves_infeasible(self.model, solution, self.size):
            return False
        memset(solution.side, 0, self.n + self.m)
        return True

    cdef Outcome finish(self, Solution solution) except? STALLED nogil:
        """x(y) has the rounding of c + A'y, over q. So the last steps change x itself, from precise residuals."""
        cdef const signed char* side = solution.side
        cdef int _, i, j
        for _ in range(LAST_CORRECTIONS):
            self.model.A.multiply_precisely(solution.point, self.value, self.sums)
            for i in range(self.m):
                self.residual[i] = self.value[i] - self.bound(i, side[self.n + i]) if side[self.n + i] else 0
            self.solve(self.residual, self.step)
            self.sweep.run(pulling_pass, <void*>self)
            for j in range(self.n):
                solution.point[j] -= 0 if side[j] else self.pull[j] * self.inverse[j]
            for i in range(self.m):
                self.y[i] += self.step[i]
            if solution.has_ray:
                if self.checker.proves_unbounded(self.model, solution, self.inverse, run_off=True):
                    memset(solution.side, 0, self.n + self.m)
                    return RAY
            elif self.check(solution):
                solution.may_be_infeasible = self.could_hide_gap(solution)
                solution.may_be_unbounded = self.linear.could_hide_slope(self.checker.imbalance)
                return SOLVED
        return STALLED

    cdef int check(self, Solution solution) except -1 nogil:
        self.control.enter(CHECK)
        copy(self.m, self.y, solution.multiplier + self.n)
        return self.checker.is_stationary(self.model, solution)

    cdef bint could_hide_gap(self, Solution solution) noexcept nogil:
        """Whether a row's violation, small beside its terms, is large beside its bound."""
        cdef int i
        for i in range(self.m):
            if solution.side[self.n + i] and self.bound(i, solution.side[self.n + i]) and (
                    possible_violation(self.checker, self.model, self.n + i)
                    > HIDING_RESIDUAL * fabs(self.bound(i, solution.side[self.n + i]))):
                return True
        return False
