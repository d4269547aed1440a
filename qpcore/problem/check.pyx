"""The KKT check behind every claim of a solution."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from qpcore.matrix.kernels cimport all_finite, dot, largest
from qpcore.matrix.sparse cimport Precise, add_product
from qpcore.support.memory cimport zero
from qpcore.support.tolerances cimport HIDING_RESIDUAL, KKT_TOLERANCE, MOST_LEVERAGE

cdef double PRECISE_KKT_TOLERANCE = 9.5e-10  # for an error whose own rounding has been allowed for
cdef double NOTICEABLE = 0.1 * KKT_TOLERANCE  # a bound on rounding that calls for a more precise sum
cdef double BINDING = 1e-11  # beside the terms of the gradient: a multiplier that is no rounding error
cdef double ROW_ROUNDING = 4 * DBL_EPSILON  # beside |a|'|x|: a slack that adds nothing to the duality gap
# Even the rounded copy of the exact x leaves an error in Qx of this share of |Q| |x|. It is discounted up
# to a share of the gradient beyond which the answer would mean little.
cdef double PRODUCT_ROUNDING = 8 * DBL_EPSILON
cdef double MOST_DISCOUNT = 1e-3
# Beside |a|'|y| in one column: the imbalance that is allowed where the multipliers are large without need.
cdef double MULTIPLIER_ROUNDING = 64 * DBL_EPSILON
cdef double LOST_IN_ROUNDING = 0.01  # of the objective: the rounding in x'Qx at a point that has run off


cdef class Checker(Arena):
    def __cinit__(self, int n, int m):
        cdef Py_ssize_t total = n + m
        self.value = self.doubles(2 * total + 5 * n)
        self.size = self.value + total
        self.product = self.size + total
        self.term = self.product + n
        self.term_size = self.term + n
        self.imbalance = self.term_size + n
        self.own_terms = self.imbalance + n

    cdef void tidy(self, Model model, Solution solution) noexcept nogil:
        cdef const double* lower = model.lower
        cdef const double* upper = model.upper
        cdef double* x = solution.point
        cdef double* multiplier = solution.multiplier
        cdef signed char* side = solution.side
        cdef int j
        for j in range(model.n):
            x[j] = lower[j] if side[j] < 0 else upper[j] if side[j] > 0 else min(max(x[j], lower[j]), upper[j])
        for j in range(model.n, model.n + model.m):
            if side[j] == 0:
                multiplier[j] = 0
            elif side[j] * multiplier[j] <= 0:
                if lower[j] == upper[j] and multiplier[j] != 0:
                    side[j] = -side[j]
                else:
                    multiplier[j] = 0

    cdef int is_stationary(self, Model model, Solution solution) except -1 nogil:
        return self.check(model, solution, False)

    cdef int check(self, Model model, Solution solution, bint only_feasible) except -1 nogil:
        self.only_feasible = only_feasible
        self.traced = False
        self.tidy(model, solution)
        self.measure_objective(model, solution)
        cdef bint balanced = self.measure_gradient(model, solution)
        self.measure_rows(model, solution)
        if not (all_finite(2 * model.n + model.m, solution.point) and all_finite(model.m, self.size + model.n)
                and isfinite(self.gradient_size + self.objective_size)):
            solution.primal_residual = solution.dual_residual = solution.gap = NAN
        self.feasible = solution.primal_residual <= KKT_TOLERANCE
        return self.feasible and balanced and solution.gap <= KKT_TOLERANCE

    cdef int measure_objective(self, Model model, Solution solution) except -1 nogil:
        model.Q.multiply(solution.point, self.product)
        cdef double linear = dot(model.n, model.c, solution.point)
        cdef double quadratic = dot(model.n, solution.point, self.product)
        self.gradient_size = max(largest(model.n, self.product), largest(model.n, model.c))
        self.objective_size = fabs(linear) + fabs(quadratic)
        solution.objective = model.offset + linear + 0.5 * quadratic
        if model.C is not None:
            self.add_least_squares(model, solution)
        return 0

    cdef int measure_gradient(self, Model model, Solution solution) except -1 nogil:
        """Take z = -(Qx + c + A'y) where its sign allows. What is left is the dual residual: is it small?"""
        cdef double* multiplier = solution.multiplier
        cdef signed char* side = solution.side
        cdef double imbalance, tolerance = KKT_TOLERANCE
        cdef int j, n = model.n
        zero(n, self.term)
        model.A.add_transposed(multiplier + n, self.term)
        for j in range(n):
            imbalance = self.product[j] + model.c[j] + self.term[j]
            if side[j] * imbalance > 0 and model.lower[j] == model.upper[j]:
                side[j] = -side[j]
            multiplier[j] = -imbalance if side[j] * imbalance < 0 else 0
            self.imbalance[j] = fabs(imbalance + multiplier[j])
        self.gradient_size = max(self.gradient_size, min(max(largest(n, self.term), largest(n, multiplier)),
                                                         MOST_LEVERAGE * (1 + self.gradient_size)))
        cdef double size = 1 + self.gradient_size

        # Where large terms cancel, their rounding could hide an imbalance: sum them again in twice the precision.
        if model.C is None and DBL_EPSILON * (n * model.Q.largest * largest(n, solution.point) + model.m
                                              * model.A.largest * largest(model.m, multiplier + n)) > (
                NOTICEABLE * size):
            tolerance = PRECISE_KKT_TOLERANCE
            for j in range(n):
                self.imbalance[j] = max(self.imbalance[j], self.precise_imbalance(model, solution, j))
        cdef double worst = largest(n, self.imbalance)
        solution.dual_residual = worst / size
        if worst <= tolerance:  # every denominator is at least 1
            return True
        cdef double by_column = self.worst_column(model, solution)
        if by_column > tolerance:
            solution.dual_residual = max(solution.dual_residual, by_column)
            return False
        if solution.dual_residual <= tolerance:
            return True
        # The allowance for a stiff Q decides the verdict, and leaves the reported residual as it is.
        return (solution.refined and model.C is None and worst <= MOST_DISCOUNT * size
                and self.imbalance_beyond_rounding(model, solution) <= tolerance * size)

    cdef double worst_column(self, Model model, Solution solution) noexcept nogil:
        """The largest imbalance beside its own terms, 1 + |c| + |Q||x| + |A|'|y| + |z|, so that a huge cost excuses
        no other column. A huge cost can also enter y, through a variable that rests on its bound outside the
        working set. So |A|'|y| counts in full only up to MOST_LEVERAGE times the gradient of the variables that lie
        between their bounds, and beyond that only for its rounding."""
        cdef const double* x = solution.point
        cdef double* own = self.own_terms
        cdef double pull, between = 0, worst = 0
        cdef int j, n = model.n
        if model.C is None:
            model.Q.measure(x, self.term_size, own)
        else:
            model.C.measure_transposed(self.residual + model.C.height, self.term_size, own)
        for j in range(n):
            own[j] += 1 + fabs(model.c[j])
            if model.lower[j] < x[j] < model.upper[j]:
                between = max(between, own[j])
        model.A.measure_transposed(solution.multiplier + n, self.term, self.term_size)
        for j in range(n):
            pull = min(self.term_size[j], MOST_LEVERAGE * between
                       + MULTIPLIER_ROUNDING / KKT_TOLERANCE * self.term_size[j])
            worst = max(worst, self.imbalance[j] / (own[j] + pull + fabs(solution.multiplier[j])))
        return worst

    cdef double imbalance_beyond_rounding(self, Model model, Solution solution) except -1 nogil:
        cdef double worst = 0
        cdef int j
        self.trace_necessity(model, solution)
        for j in range(model.n):
            worst = max(worst, self.precise_imbalance(model, solution, j)
                        - PRODUCT_ROUNDING * self.necessity.curved_terms(j))
        return worst

    cdef int measure_rows(self, Model model, Solution solution) except -1 nogil:
        """A plain sum of k terms can be off by k roundings, and comes near that if the terms are alike. Where that
        could make or hide a duality gap, the rows are summed again in twice the precision."""
        cdef double weighted_terms = 0
        cdef int j, n = model.n
        model.A.measure(solution.point, self.value + n, self.size + n)
        self.measure_slacks(model, solution)
        solution.fragile = False
        for j in range(n, n + model.m):
            weighted_terms += fabs(solution.multiplier[j]) * self.size[j]
        if not n * DBL_EPSILON * weighted_terms > NOTICEABLE * (1 + self.objective_size):
            return 0
        cdef double plain_gap = solution.gap
        if self.row_sums == NULL:
            self.row_sums = <Precise*>self.allocate(model.m * sizeof(Precise))
        model.A.multiply_precisely(solution.point, self.value + n, self.row_sums)
        self.measure_slacks(model, solution)
        solution.fragile = plain_gap > solution.gap + KKT_TOLERANCE
        solution.gap = max(solution.gap, plain_gap / MOST_LEVERAGE)  # beyond that, the multipliers are to blame
        return 0

    cdef int measure_slacks(self, Model model, Solution solution) except -1 nogil:
        """The primal residual, and the duality gap |y|'slack."""
        cdef double error, slack, possible, worst = 0, gap = 0
        cdef int j, n = model.n
        for j in range(n, n + model.m):
            possible = possible_violation(self, model, j)
            if possible < 0 and not solution.side[j]:  # as for most rows
                continue
            error = max(model.lower[j] - self.value[j], self.value[j] - model.upper[j])
            if solution.side[j]:
                slack = fabs((model.upper[j] if solution.side[j] > 0 else model.lower[j]) - self.value[j])
                gap += fabs(solution.multiplier[j]) * max(slack - ROW_ROUNDING * (1 + self.size[j]), 0)
                error = max(error, slack)
            if error > 0:
                worst = max(worst, error / (1 + self.size[j]))

            # Terms beyond the necessary ones excuse neither an error nor the rounding that could hide one.
            possible = error + DBL_EPSILON * self.size[j]
            if possible > KKT_TOLERANCE * MOST_LEVERAGE and worst <= KKT_TOLERANCE:
                self.trace_necessity(model, solution)
                worst = max(worst, possible / (MOST_LEVERAGE * self.necessity.level[j]))
        solution.primal_residual = worst
        solution.gap = max(gap, self.needless_rounding(model, solution)) / (1 + self.objective_size)
        return 0

    cdef double needless_rounding(self, Model model, Solution solution) except -1 nogil:
        """What entries of x that are large without need leave uncertain in the objective, if that could matter."""
        cdef double allowed = KKT_TOLERANCE * MOST_LEVERAGE * (1 + self.objective_size), terms = 0
        cdef const double* x = solution.point
        cdef double size = largest(model.n, x)
        cdef int j
        if self.only_feasible or not (
                DBL_EPSILON * model.n * (self.gradient_size + model.Q.largest * size) * size > allowed):
            return 0
        self.trace_necessity(model, solution)
        for j in range(model.n):
            if not self.necessity.necessary[j]:
                terms += fabs(model.c[j] * x[j]) + fabs(model.Q.diagonal_entry(j)) * x[j] * x[j]
        return DBL_EPSILON * terms / MOST_LEVERAGE

    cdef int trace_necessity(self, Model model, Solution solution) except -1 nogil:
        if self.necessity is None or self.necessity.model is not model:
            with gil:
                self.necessity = Necessity(model)
        if not self.traced:
            self.necessity.trace(solution, NULL if self.only_feasible else self.product, self.gradient_size)
        self.traced = True
        return 0

    cdef double precise_imbalance(self, Model model, Solution solution, int j) noexcept nogil:
        """|Qx + c + A'y + z|[j], for when large terms cancel and their rounding could hide it."""
        cdef Precise total = Precise(model.c[j], 0)
        add_product(&total, 1, solution.multiplier[j])
        model.Q.add_column_dot(&total, j, solution.point)
        model.A.add_column_dot(&total, j, solution.multiplier + model.n)
        return fabs(total.total + total.error)

    cdef int add_least_squares(self, Model model, Solution solution) except -1 nogil:
        """Add C'(Cx - d) to the gradient. Its terms are at least as large as C'(|C| |x| + |d|)."""
        cdef int i, rows = model.C.height
        if self.residual == NULL:
            self.residual = self.doubles(2 * <Py_ssize_t>rows)
        cdef double* size = self.residual + rows
        model.C.measure(solution.point, self.residual, size)
        self.objective_size += dot(rows, self.residual, self.residual) + fabs(dot(rows, self.residual, model.d))
        for i in range(rows):
            self.residual[i] -= model.d[i]
            size[i] += fabs(model.d[i])
        solution.residual_norm = sqrt(dot(rows, self.residual, self.residual))
        solution.objective += 0.5 * solution.residual_norm ** 2
        model.C.add_transposed(self.residual, self.product)
        zero(model.n, self.term)
        model.C.add_transposed(size, self.term)
        self.gradient_size = max(self.gradient_size, largest(model.n, self.term), largest(model.n, self.product))
        return 0

    cdef void flag_hidden_certificates(self, Model model, Scaled problem, Solution solution) noexcept nogil:
        cdef double violation = 0
        cdef int j
        for j in range(model.n, model.n + model.m):
            violation = max(violation, possible_violation(self, model, j)
                            / (problem.bound_size * problem.scale[j] + fabs(self.value[j])))
        solution.may_be_infeasible = violation > HIDING_RESIDUAL
        solution.may_be_unbounded = self.could_hide_slope(model, problem, solution)
        # This comes last, since it overwrites the A'y in `term` that could_hide_slope reads.
        solution.has_run_off = self.is_lost_in_rounding(model, solution)
        solution.may_be_unbounded |= solution.has_run_off

    cdef bint is_lost_in_rounding(self, Model model, Solution solution) noexcept nogil:
        """Far enough along a flat direction, the rounding in Qx makes a minimum where the problem has none."""
        cdef double allowed = LOST_IN_ROUNDING * (1 + fabs(solution.objective - model.offset)) / DBL_EPSILON
        cdef double terms = 0, reach = model.n * largest(model.n, solution.point)
        cdef int j
        if model.Q.largest * reach * reach <= allowed:  # a bound on |x|'|Q||x| that spares most solves the product
            return False
        model.Q.measure(solution.point, self.term, self.term_size)
        for j in range(model.n):
            terms += fabs(solution.point[j]) * self.term_size[j]
        return terms > allowed

    cdef bint could_hide_slope(self, Model model, Scaled problem, Solution solution) noexcept nogil:
        cdef const double* scale = problem.scale
        cdef double* movable = self.term_size  # the scale of each variable that a ray could move, else 0
        cdef double terms = 0, cost = 0, imbalance
        cdef int j, n = model.n
        for j in range(n + model.m):
            terms = max(terms, fabs(solution.point[j]) / scale[j] * problem.cost_scale if j < n
                        else fabs(solution.multiplier[j]) * scale[j])
        for j in range(n):
            movable[j] = scale[j] if model.upper[j] - model.lower[j] == INFINITY and (
                fabs(solution.multiplier[j]) * scale[j] <= BINDING * terms) else 0
            cost = max(cost, fabs(model.c[j]) * movable[j])
        if cost and solution.dual_residual > PRECISE_KKT_TOLERANCE:  # it has passed only by the allowance for a stiff Q
            return True
        cdef double least = HIDING_RESIDUAL * cost
        if cost:
            for j in range(n):
                imbalance = movable[j] * fabs(self.product[j] + model.c[j] + self.term[j] + solution.multiplier[j])
                if movable[j] and imbalance + DBL_EPSILON * terms > least and (
                        model.C is not None or movable[j] * self.precise_imbalance(model, solution, j) > least):
                    return True
        return False
