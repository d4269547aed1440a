"""A prediction of the working set by steps in two variables (Platt, 1998), for a full semidefinite Q, bounds and at
most one row. A step reads two columns of Q and factorizes nothing.

With u_j = a_j x_j, and one more variable u_n = -a'x that has no cost, the row says that the u sum to 0. So a
step raises one u_i and lowers one u_j by the same t. With G the gradient in u and H the Hessian, it changes the
objective by -t (G_j - G_i) + t^2 (H_ii + H_jj - 2 H_ij) / 2. The pair is chosen as by Fan, Chen and Lin (2005).
Without a row any a will do, since u_n is then free; this one gives H a unit diagonal.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from qpcore.matrix.kernels cimport best_score
from qpcore.methods.method cimport Method
from qpcore.problem.check cimport Checker
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport NOT_APPLICABLE, STALLED, STOPPED, UNFINISHED, Outcome, Solution
from qpcore.support.control cimport PREDICTION, Control
from qpcore.support.memory cimport zero

cdef double LEAST_CURVATURE = 1e-12  # of a pair, beside its diagonal entries

cdef enum:
    # The pass ends with the first round that leaves the working set as it is. A round has this many steps, and one
    # more for each free variable, and so costs about as much as a few steps of the primal method.
    LEAST_ROUND = 30
    MOST_STEPS = 12  # for each variable


@cython.final
cdef class SMO(Method):
    cdef Checker checker
    cdef int n
    # These have an entry for u_n too.
    cdef double* u
    cdef double* lower
    cdef double* upper
    cdef double* inverse  # 1 / a
    cdef double* gradient
    cdef double* diagonal
    cdef double* can_rise  # 1 or 0, so that loops need no branch
    cdef double* can_fall
    cdef float* score
    cdef double* buffers  # for two columns of Q
    cdef double level  # the G of a variable that can fall: near the one that all free variables have at the solution
    cdef int free, changes  # variables between their bounds, and how often one has come or gone

    def __cinit__(self, Model model not None):
        cdef Py_ssize_t size = model.n + 1
        self.route = "primal", "dense"
        self.n = model.n
        self.checker = Checker(model.n, model.m)
        self.u = self.doubles(11 * size)
        self.lower = self.u + size
        self.upper = self.lower + size
        self.inverse = self.upper + size
        self.gradient = self.inverse + size
        self.diagonal = self.gradient + size
        self.can_rise = self.diagonal + size
        self.can_fall = self.can_rise + size
        self.buffers = self.can_fall + size
        self.score = <float*>(self.buffers + 2 * size)
        self.model = model
        self.level = -INFINITY

    cpdef bint fits(self, Model model) except -1:
        return model is self.model

    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        """Always begins near 0, and never claims a solution: the next attempt makes the answer exact."""
        cdef Outcome outcome = NOT_APPLICABLE
        self.control.enter(PREDICTION)
        if self.model.m <= 1 and self.change_variables():
            outcome = self.predict(self.control) if self.find_feasible_point() else UNFINISHED
            self.export(solution)
        self.checker.is_stationary(self.model, solution)
        return outcome

    cdef bint change_variables(self) noexcept nogil:
        """False if the row has a zero."""
        cdef double* a = self.buffers
        cdef double first, second
        cdef int j, n = self.n
        zero(n, a)
        self.model.A.write_dense(a, n)
        a[n] = -1
        for j in range(n + 1):
            self.diagonal[j] = self.model.Q.diagonal_entry(j) if j < n else 0
            if self.model.m == 0 and j < n:
                a[j] = sqrt(self.diagonal[j]) if self.diagonal[j] > 0 else 1
            if a[j] == 0:
                return False
            first = a[j] * self.model.lower[j] if j < n + self.model.m else -INFINITY
            second = a[j] * self.model.upper[j] if j < n + self.model.m else INFINITY
            self.lower[j] = min(first, second)
            self.upper[j] = max(first, second)
            self.inverse[j] = 1 / a[j] if j < n else 0
            self.diagonal[j] *= self.inverse[j] ** 2
        return True

    cdef bint find_feasible_point(self) noexcept nogil:
        """From the point of the box nearest 0, move as few variables as will make up the sum."""
        cdef double* x = self.buffers
        cdef double moved, excess = 0
        cdef int j, n = self.n
        for j in range(n + 1):
            self.u[j] = min(max(0.0, self.lower[j]), self.upper[j])
            excess += self.u[j]
        for j in range(n, -1, -1):
            moved = min(max(self.u[j] - excess, self.lower[j]), self.upper[j])
            excess = 0 if moved == self.u[j] - excess else excess + (moved - self.u[j])
            self.place(j, moved)
            x[j] = moved * self.inverse[j]
        self.model.Q.multiply(x, self.gradient)
        for j in range(n):
            self.gradient[j] = (self.gradient[j] + self.model.c[j]) * self.inverse[j]
        return excess == 0

    cdef inline void place(self, int j, double value) noexcept nogil:
        cdef bint was_free = self.can_rise[j] and self.can_fall[j], is_free = self.lower[j] < value < self.upper[j]
        if is_free != was_free:
            self.free += 1 if is_free else -1
        if not (is_free and was_free):
            self.changes += 1
        self.u[j] = value
        self.can_rise[j] = value < self.upper[j]
        self.can_fall[j] = value > self.lower[j]

    cdef Outcome predict(self, Control control) noexcept nogil:
        """Each round counts as one iteration."""
        cdef Py_ssize_t steps_left = MOST_STEPS * <Py_ssize_t>self.n
        cdef int _
        while self.changes and steps_left > 0:
            if not control.proceed():
                return STOPPED
            self.changes = 0
            for _ in range(LEAST_ROUND + self.free):
                steps_left -= 1
                if not self.step():
                    return UNFINISHED
        return UNFINISHED

    cdef int choose_riser(self) noexcept nogil:
        """The variable with the least G of those that can rise, or -1 if none is below one that can fall.
        Scores are measured from `level`, so that single precision tells them apart."""
        cdef const double* gradient = self.gradient
        cdef const double* can_rise = self.can_rise
        cdef float* score = self.score
        cdef double level = self.level
        cdef int j, _, best = -1
        for _ in range(2):
            if level > -INFINITY:
                for j in range(self.n + 1):
                    score[j] = <float>((level - gradient[j]) * can_rise[j])
                best = best_score(self.n + 1, score)
            if best >= 0:
                break
            level = -INFINITY
            for j in range(self.n + 1):
                level = max(level, gradient[j]) if self.can_fall[j] else level
            self.level = level
        return best

    cdef int choose_faller(self, int i, const double* column) noexcept nogil:
        """The partner with which an unbounded step would gain most: (G_j - G_i)^2 over the pair's curvature."""
        cdef const double* gradient = self.gradient
        cdef const double* diagonal = self.diagonal
        cdef const double* inverse = self.inverse
        cdef const double* can_fall = self.can_fall
        cdef float* score = self.score
        cdef double own_gradient = gradient[i], own_diagonal = diagonal[i], twice_inverse = 2 * inverse[i]
        cdef double slope, unit = 1 / (self.level - own_gradient)  # keeps the scores in the range of a float
        cdef double typical = own_diagonal or diagonal[0] or 1, per_typical = 1 / typical
        cdef int j, n = self.n
        for j in range(n):
            slope = (gradient[j] - own_gradient) * unit * can_fall[j]
            score[j] = <float>(slope * fabs(slope)) / <float>(LEAST_CURVATURE + per_typical * fabs(
                own_diagonal + diagonal[j] - twice_inverse * inverse[j] * column[j]))
        slope = -own_gradient * unit * can_fall[n]
        score[n] = <float>(slope * fabs(slope))
        return best_score(n + 1, score)

    cdef const double* column_of(self, int j, double* buffer) noexcept nogil:
        """Any column does for u_n, whose `inverse` is 0."""
        return self.model.Q.full_column(min(j, self.n - 1), buffer)

    cdef bint step(self) noexcept nogil:
        """False if there is no step to take, or no end to it."""
        cdef int k, n = self.n, i = self.choose_riser()
        if i < 0:
            return False
        cdef const double* rising = self.column_of(i, self.buffers)
        cdef int j = self.choose_faller(i, rising)
        if j < 0:
            return False
        cdef const double* falling = self.column_of(j, self.buffers + n)
        cdef const double* inverse = self.inverse
        cdef double* gradient = self.gradient
        cdef double terms = self.diagonal[i] + self.diagonal[j]
        cdef double curvature = terms - 2 * inverse[i] * inverse[j] * rising[min(j, n - 1)]
        cdef double above = self.upper[i] - self.u[i], below = self.u[j] - self.lower[j]
        cdef double t = min(above, below)
        if curvature > LEAST_CURVATURE * terms:
            t = min(t, (gradient[j] - gradient[i]) / curvature)
        if not 0 < t < INFINITY:
            return False
        self.place(i, self.upper[i] if t == above else self.u[i] + t)
        self.place(j, self.lower[j] if t == below else self.u[j] - t)
        cdef double rise = t * inverse[i], fall = t * inverse[j]
        for k in range(n):
            gradient[k] += (rise * rising[k] - fall * falling[k]) * inverse[k]
        self.level = gradient[j] if self.can_fall[j] else -INFINITY  # a riser below it then has a partner
        return True

    cdef void export(self, Solution solution) noexcept nogil:
        cdef int j
        for j in range(self.n + self.model.m):
            solution.side[j] = (not self.can_rise[j]) or -(not self.can_fall[j])
            if self.inverse[j] <= 0:  # u runs against x, or against the row
                solution.side[j] = -solution.side[j]
            if j < self.n:
                solution.point[j] = self.u[j] * self.inverse[j]
            else:
                solution.multiplier[j] = -self.level if self.level > -INFINITY else 0
