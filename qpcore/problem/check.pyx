"""The KKT check behind every claim of a solution."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from qpcore.matrix.kernels cimport all_finite, dot, largest
from qpcore.matrix.sparse cimport Precise, add_product
from qpcore.support.memory cimport zero

# The relative KKT error of a minimizer. The promise is 1e-9; the margin covers a different
# order of summation in whoever checks it again.
cdef double EXACT = 5e-10
cdef double PRECISELY_EXACT = 9.5e-10  # for an error whose own rounding has been allowed for
# Dependent constraints can carry multipliers of any size. Beyond this times the gradient, they excuse nothing.
cdef double MOST_LEVERAGE = 1e3
# A residual above this, beside the typical bound or the largest cost, could hide a certificate.
cdef double DOUBTFUL = 1e-9
cdef double HELD = 1e-11  # beside the terms of the gradient: a multiplier that is no rounding error


def measure(Model model not None, Solution solution not None, bint doubting=False):
    """Fill in the objective, the residuals and, if asked, the doubts. Returns whether the KKT conditions hold."""
    cdef Checker checker = Checker(model.n, model.m)
    cdef bint stationary = checker.is_stationary(model, solution)
    if stationary and doubting:
        checker.note_doubts(model, Scaled(model), solution)
    return stationary


cdef class Checker(Arena):
    def __cinit__(self, int n, int m):
        cdef Py_ssize_t total = n + m
        self.value = self.doubles(2 * total + 3 * n)
        self.size = self.value + total
        self.product = self.size + total
        self.term = self.product + n
        self.term_size = self.term + n

    cdef void tidy(self, Model model, Solution solution) noexcept nogil:
        cdef const double* lower = model.lower
        cdef const double* upper = model.upper
        cdef double* x = solution.point
        cdef double* weight = solution.multiplier
        cdef signed char* side = solution.side
        cdef int j
        for j in range(model.n):
            x[j] = lower[j] if side[j] < 0 else upper[j] if side[j] > 0 else min(max(x[j], lower[j]), upper[j])
        for j in range(model.n, model.n + model.m):
            if side[j] * weight[j] <= 0:
                if side[j] and lower[j] == upper[j] and weight[j] != 0:
                    side[j] = -side[j]
                else:
                    weight[j] = 0

    cdef int is_stationary(self, Model model, Solution solution) except -1 nogil:
        cdef int j, n = model.n
        cdef const double* x = solution.point
        cdef double* weight = solution.multiplier
        cdef signed char* side = solution.side
        cdef double primal = 0, dual = 0, gap = 0, balanced = EXACT, error, slack
        self.tidy(model, solution)
        model.Q.multiply(x, self.product)
        cdef double linear = dot(n, model.c, x), quadratic = dot(n, x, self.product)
        cdef double[2] scale = [max(largest(n, self.product), largest(n, model.c)),
                                fabs(linear) + fabs(quadratic)]  # of the gradient, and of the objective
        solution.objective = model.offset + linear + 0.5 * quadratic
        if model.C is not None:
            self.add_least_squares(model, solution, scale)

        zero(n, self.term)
        model.A.add_transposed(weight + n, self.term)
        for j in range(n):
            error = self.product[j] + model.c[j] + self.term[j]
            if side[j] * error > 0 and model.lower[j] == model.upper[j]:
                side[j] = -side[j]
            weight[j] = -error if side[j] * error < 0 else 0
            dual = max(dual, fabs(error + weight[j]))
        scale[0] = max(scale[0], min(max(largest(n, self.term), largest(n, weight)), MOST_LEVERAGE * (1 + scale[0])))
        if model.C is None and DBL_EPSILON * (n * model.Q.largest * largest(n, x) + model.m * model.A.largest
                                              * largest(model.m, weight + n)) > 0.1 * EXACT * (1 + scale[0]):
            balanced = PRECISELY_EXACT
            for j in range(n):
                dual = max(dual, self.precise_imbalance(model, solution, j))

        model.A.measure(x, self.value + n, self.size + n)
        for j in range(n, n + model.m):
            error = max(model.lower[j] - self.value[j], self.value[j] - model.upper[j])
            if side[j]:
                slack = fabs((model.upper[j] if side[j] > 0 else model.lower[j]) - self.value[j])
                gap += fabs(weight[j]) * max(slack - 4 * DBL_EPSILON * (1 + self.size[j]), 0)
                error = max(error, slack)
            if error > 0:
                primal = max(primal, error / (1 + self.size[j]))

        if not (all_finite(2 * n + model.m, x) and isfinite(scale[0] + scale[1])
                and all_finite(model.m, self.size + n)):
            primal = dual = gap = NAN
        solution.primal_residual = primal
        solution.dual_residual = dual / (1 + scale[0])
        solution.gap = gap / (1 + scale[1])
        self.feasible = primal <= EXACT
        return self.feasible and solution.dual_residual <= balanced and solution.gap <= EXACT

    cdef double precise_imbalance(self, Model model, Solution solution, int j) noexcept nogil:
        """|Qx + c + A'y + z|[j], for when large terms cancel and their rounding could hide it."""
        cdef Precise total = Precise(model.c[j], 0)
        add_product(&total, 1, solution.multiplier[j])
        model.Q.add_column_dot(&total, j, solution.point)
        model.A.add_column_dot(&total, j, solution.multiplier + model.n)
        return fabs(total.total + total.error)

    cdef int add_least_squares(self, Model model, Solution solution, double* scale) except -1 nogil:
        """Add C'(Cx - d) to the gradient. Its terms are at least as large as C'(|C| |x| + |d|)."""
        cdef int i, rows = model.C.height
        if self.residual == NULL:
            self.residual = self.doubles(2 * <Py_ssize_t>rows)
        cdef double* size = self.residual + rows
        model.C.measure(solution.point, self.residual, size)
        scale[1] += dot(rows, self.residual, self.residual) + fabs(dot(rows, self.residual, model.d))
        for i in range(rows):
            self.residual[i] -= model.d[i]
            size[i] += fabs(model.d[i])
        solution.residual_norm = sqrt(dot(rows, self.residual, self.residual))
        solution.objective += 0.5 * solution.residual_norm ** 2
        model.C.add_transposed(self.residual, self.product)
        zero(model.n, self.term)
        model.C.add_transposed(size, self.term)
        scale[0] = max(scale[0], largest(model.n, self.term), largest(model.n, self.product))
        return 0

    cdef double possible_violation(self, Model model, int j) noexcept nogil:
        return max(model.lower[j] - self.value[j], self.value[j] - model.upper[j]) + DBL_EPSILON * self.size[j]

    cdef void note_doubts(self, Model model, Scaled problem, Solution solution) noexcept nogil:
        cdef double violation = 0
        cdef int j
        for j in range(model.n, model.n + model.m):
            violation = max(violation, self.possible_violation(model, j) / (problem.unit[j] + fabs(self.value[j])))
        solution.may_be_infeasible = violation > DOUBTFUL
        solution.may_be_unbounded = self.could_hide_slope(model, problem, solution)

    cdef bint could_hide_slope(self, Model model, Scaled problem, Solution solution) noexcept nogil:
        cdef const double* unit = problem.unit
        cdef double* movable = self.term_size  # the unit of each variable that a ray could move, else 0
        cdef double terms = 0, cost = 0, imbalance
        cdef int j, n = model.n
        for j in range(n + model.m):
            terms = max(terms, fabs(solution.point[j]) / unit[j] * problem.cost_unit if j < n
                        else fabs(solution.multiplier[j]) * unit[j])
        for j in range(n):
            movable[j] = unit[j] if model.upper[j] - model.lower[j] == INFINITY and (
                fabs(solution.multiplier[j]) * unit[j] <= HELD * terms) else 0
            cost = max(cost, fabs(model.c[j]) * movable[j])
        for j in range(n if cost else 0):
            imbalance = movable[j] * fabs(self.product[j] + model.c[j] + self.term[j] + solution.multiplier[j])
            if movable[j] and imbalance + DBL_EPSILON * terms > DOUBTFUL * cost and (
                    model.C is not None or movable[j] * self.precise_imbalance(model, solution, j) > DOUBTFUL * cost):
                return True
        return False
