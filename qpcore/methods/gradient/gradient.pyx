"""A prediction of the working set by projected gradient steps with momentum, for a sparse indefinite Q and few rows.

The way to a local minimizer can be long and nearly flat, as where the border between two regions of a mesh has to move
across it. An interior pass covers it in hundreds of short steps, with a factorization each. A step here costs one
product with Q, and Nesterov's momentum takes the square root of their number:

    x+ = clip(v - D^-1 gradient(v)),    v = x+ + k / (k + 3) (x+ - x).

The diagonal D is at least the Hessian, by Gershgorin's theorem. k starts again from 0 whenever the momentum has led
uphill (O'Donoghue and Candes, 2015). The rows are held by an augmented Lagrangian, so that row i adds a_i w_i to the
gradient, with w_i = rho_i (t - clip(t)) and t = a_i'v + y_i / rho_i. After each round of steps y becomes the mean of w.
"""

cimport cython
from libc.math cimport NAN, fabs

from qpcore.matrix.kernels cimport dot
from qpcore.matrix.sparse cimport Compressed, entries, line_dot, partial_dot
from qpcore.methods.block.curvature cimport ASYMMETRY, scatter
from qpcore.methods.method cimport Method
from qpcore.problem.check cimport Checker
from qpcore.problem.model cimport Model
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport DIVERGED, STALLED, STOPPED, UNFINISHED, Outcome, Solution
from qpcore.support.control cimport PREDICTION, Control
from qpcore.support.memory cimport copy, zero
from qpcore.support.sweep cimport Piece, Sweep, Tally

cdef double PENALTY = 0.25  # the curvature of a row's penalty along the row, beside that of Q
cdef double SETTLED = 1e-6  # a step without momentum, beside the largest x
cdef double RUN_OFF = 1e8  # an x of the scaled problem that is likely to be on a ray
cdef double ENTRY_WORK = 0.04  # of a step, for each variable and entry of Q and A

cdef enum:
    ROUND = 25  # steps. A round counts as one iteration.

cdef enum:  # in a tally
    UPHILL = 0  # the sum: the slope along x+ - x
    STEP = 0  # the largest entries
    SIZE = 1


cdef void stepping_pass(void* method, const Piece* piece, Tally* tally) noexcept nogil:
    (<GradientProjection>method).step_piece(piece, tally)


cdef void pricing_pass(void* method, const Piece* piece, Tally* _) noexcept nogil:
    (<GradientProjection>method).price_rows(piece)


cdef inline double sum_of_sizes(const Compressed* matrix, int first, int end) noexcept nogil:
    cdef double total = 0
    cdef int e
    for e in range(first, end):
        total += fabs(matrix.value[e])
    return total


@cython.final
cdef class GradientProjection(Method):
    cdef Scaled problem
    cdef Checker checker
    cdef Sweep variables, rows
    cdef double* x
    cdef double* ahead  # v
    cdef double* next_ahead
    cdef double* inverse  # of D
    cdef double* penalty  # rho
    cdef double* y
    cdef double* w
    cdef double* sum_of_w  # over this round
    cdef double momentum

    def __cinit__(self, Scaled problem not None):
        cdef Py_ssize_t n = problem.n, m = problem.m
        self.route = "block", "kkt"
        self.problem = problem
        problem.scale_hessian()
        self.checker = Checker(problem.n, problem.m)
        self.x, self.inverse = self.doubles(n), self.doubles(n)
        self.ahead, self.next_ahead = self.doubles(n), self.doubles(n)
        self.penalty, self.y, self.w, self.sum_of_w = self.doubles(m), self.doubles(m), self.doubles(m), self.doubles(m)
        self.variables, self.rows = Sweep.__new__(Sweep), Sweep.__new__(Sweep)
        self.variables.extend(problem.n, False, problem.columns.start, problem.hessian.start)
        self.rows.extend(problem.m, True, problem.rows.start, NULL)

    cpdef bint fits(self, Model model) except -1:
        return model is self.problem.model

    cdef int bind(self, Model model, Control control) except -1:
        self.variables.control = self.rows.control = control
        return Method.bind(self, model, control)

    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        """Never claims a solution: the next attempt makes the answer exact."""
        cdef double size, first
        cdef int j
        self.control.enter(PREDICTION)
        self.control.objective = self.control.infeasibility = NAN  # no step computes them
        self.choose_metric()
        for j in range(self.problem.n):
            first = self.clip(j, 0 if start is None else start.point[j] / self.problem.scale[j])
            size = min(self.problem.upper[j] - self.problem.lower[j], 1)
            self.x[j] = self.ahead[j] = self.clip(j, first + ASYMMETRY * size * scatter(j))
        zero(self.problem.m, self.y)
        cdef Outcome outcome = self.descend()
        self.export(solution)
        self.checker.is_stationary(self.model, solution)
        return outcome

    cdef inline double clip(self, int j, double value) noexcept nogil:
        return min(max(value, self.problem.lower[j]), self.problem.upper[j])

    cdef void choose_metric(self) noexcept nogil:
        """D[j] is the sum of the sizes in column j of Q, and in that of |A|' diag(rho) |A|."""
        cdef const Compressed* Q = &self.problem.hessian
        cdef const Compressed* rows = &self.problem.rows
        cdef double* diagonal = self.inverse
        cdef double length, squares, typical = sum_of_sizes(Q, 0, entries(Q)) / self.problem.n
        cdef int i, j, e, first, end
        for j in range(self.problem.n):
            diagonal[j] = sum_of_sizes(Q, Q.start[j], Q.start[j + 1])
        for i in range(self.problem.m):
            first, end = rows.start[i], rows.start[i + 1] - 1  # the last entry is that of -I
            length, squares = sum_of_sizes(rows, first, end), dot(end - first, rows.value + first, rows.value + first)
            self.penalty[i] = PENALTY * typical / (squares or 1)
            for e in range(first, end):
                diagonal[rows.index[e]] += self.penalty[i] * length * fabs(rows.value[e])
        for j in range(self.problem.n):
            self.inverse[j] = 1 / (diagonal[j] or typical)

    cdef Outcome descend(self) noexcept nogil:
        cdef double work = 0, round_work = ROUND * ENTRY_WORK * (
            self.problem.n + entries(&self.problem.hessian) + 2.0 * entries(&self.problem.columns))
        cdef double longest
        cdef Tally tally
        cdef int i, _, k = 0
        while work < self.budget:
            if not self.control.proceed():
                return STOPPED
            work += round_work
            self.control.work += round_work
            zero(self.problem.m, self.sum_of_w)
            longest = 0
            for _ in range(ROUND):
                self.momentum = k / (k + 3.0)
                self.rows.run(pricing_pass, <void*>self)
                tally = self.variables.run(stepping_pass, <void*>self)
                self.ahead, self.next_ahead = self.next_ahead, self.ahead
                k, longest = k + 1, max(longest, tally.most[<int>STEP])
                if tally.sum[<int>UPHILL] > 0:
                    k = 0
                    copy(self.problem.n, self.x, self.ahead)
                if self.control.expired():
                    return STOPPED
            for i in range(self.problem.m):
                self.y[i] = self.sum_of_w[i] / ROUND
            if not tally.most[<int>SIZE] < RUN_OFF:
                return DIVERGED
            if longest <= SETTLED * tally.most[<int>SIZE]:
                break
        return UNFINISHED

    cdef void price_rows(self, const Piece* piece) noexcept nogil:
        cdef const Compressed* rows = &self.problem.rows
        cdef double shifted
        cdef int i
        for i in range(piece.first, piece.end):
            shifted = partial_dot(rows, rows.start[i], rows.start[i + 1] - 1, self.ahead) + self.y[i] / self.penalty[i]
            self.w[i] = self.penalty[i] * (shifted - self.clip(self.problem.n + i, shifted))
            self.sum_of_w[i] += self.w[i]

    cdef void step_piece(self, const Piece* piece, Tally* tally) noexcept nogil:
        cdef Compressed Q = self.problem.hessian, columns = self.problem.columns
        cdef const double* ahead = self.ahead
        cdef const double* inverse = self.inverse
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef const double* c = self.problem.c
        cdef const double* w = self.w
        cdef double* next_ahead = self.next_ahead
        cdef double* x = self.x
        cdef double gradient, moved, uphill = 0, step = 0, size = 0, momentum = self.momentum
        cdef int j
        for j in range(piece.first, piece.end):
            gradient = c[j] + line_dot(&Q, j, ahead) + line_dot(&columns, j, w)
            moved = min(max(ahead[j] - inverse[j] * gradient, lower[j]), upper[j])
            uphill += (ahead[j] - moved) * (moved - x[j]) / inverse[j]
            step, size = max(step, fabs(moved - ahead[j])), max(size, fabs(moved))
            next_ahead[j] = moved + momentum * (moved - x[j])
            x[j] = moved
        tally.sum[<int>UPHILL], tally.most[<int>STEP], tally.most[<int>SIZE] = uphill, step, size

    cdef void export(self, Solution solution) noexcept nogil:
        cdef int i, j, n = self.problem.n
        self.problem.export(self.x, self.y, solution)
        for j in range(n):
            solution.side[j] = -1 if self.x[j] == self.problem.lower[j] else self.x[j] == self.problem.upper[j]
        for i in range(self.problem.m):
            solution.side[n + i] = 1 if self.w[i] > 0 else -1 if self.w[i] < 0 else 0
