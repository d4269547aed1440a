"""The Newton equations of the interior pass.

Eliminating the steps in the slacks and duals leaves, with W the sum of dual / slack,

    [ Q + W + rho I    A'                ] [dx]
    [ A                -W^-1 - delta I   ] [dy]  =  right.

rho and delta make that matrix quasi-definite, so that any order of pivots will do. They damp the step and
leave the solution where it is (Friedlander and Orban, 2012). Too large, they hold the iterates back; too small,
they let rounding ruin the factors. Each step measures both effects and adjusts them.
"""

from libc.math cimport INFINITY, fabs, isfinite

from qpcore.matrix.kernels cimport axpy, dot, largest
from qpcore.support.memory cimport copy

cdef double FIRST_REGULARIZATION = 1e-10
cdef double LEAST_REGULARIZATION = 1e-18
cdef double MOST_REGULARIZATION = 1e-5
cdef double REGULARIZATION_STEP = 30
cdef double INEXACTNESS = 1e-2  # beside the error of the iterate: what a step may leave unsolved
cdef double TOLERATED = 100  # times that: rounding that may be left to refinement
cdef double NEGLIGIBLE = 0.1  # times that: an error that calls for no action
cdef double LEAST_ERROR = 1e-14
cdef double CLEARLY = 10  # times the rounding: a drag that a lower regularization would remove
cdef double SLOW = 0.3  # of the error: a step of refinement that leaves more is the last

cdef enum:
    MOST_REFINEMENTS = 3


cdef class Newton(Arena):
    def __cinit__(self, KKT kkt not None):
        self.kkt = kkt
        self.problem = kkt.problem

    cdef void reset_regularization(self) noexcept nogil:
        self.primal_regularization = self.dual_regularization = FIRST_REGULARIZATION

    cdef int factorize(self) except -1 nogil:
        cdef double* shift = self.kkt.shift
        cdef int j, n = self.problem.n
        for j in range(n):
            shift[j] = self.weight[j] + self.primal_regularization if self.kind[j] != EQUAL else -1
        for j in range(n, self.problem.total):
            shift[j] = (self.dual_regularization if self.kind[j] == EQUAL else -1 if self.kind[j] == FREE
                        else 1 / self.weight[j] + self.dual_regularization)
        return self.kkt.factorize_convexified(self.control)

    cdef int factorize_roughly(self) except -1 nogil:
        if not self.factorize():
            return False
        if self.kkt.solver.replaced:
            self.primal_regularization = self.dual_regularization = MOST_REGULARIZATION
            if not self.factorize():
                return False
            self.primal_regularization = self.dual_regularization = REGULARIZATION_STEP * FIRST_REGULARIZATION
        return True

    cdef int refine(self, double* solution, double* rest) except -1 nogil:
        cdef int j, _, n = self.problem.n, total = self.problem.total
        cdef double allowed = max(INEXACTNESS * min(self.error, 1), LEAST_ERROR)
        cdef double error = self.step_error(solution), before
        if error <= NEGLIGIBLE * allowed:
            return True

        # With exact factors the residual would be (rho dx, -delta dy). The rest is rounding.
        cdef double primal_drag = self.primal_regularization * self.relative(solution, 0, n)
        cdef double dual_drag = self.dual_regularization * self.relative(solution, n, total)
        for j in range(total):
            rest[j] = self.work[j] - solution[j] * (self.primal_regularization if j < n else -self.dual_regularization)
        cdef double rounding = error
        if isfinite(error):
            rounding = max(self.relative(rest, 0, n), self.relative(rest, n, total))
        if primal_drag > max(NEGLIGIBLE * allowed, CLEARLY * rounding):
            self.primal_regularization = max(self.primal_regularization / REGULARIZATION_STEP, LEAST_REGULARIZATION)
        if dual_drag > max(NEGLIGIBLE * allowed, CLEARLY * rounding):
            self.dual_regularization = max(self.dual_regularization / REGULARIZATION_STEP, LEAST_REGULARIZATION)

        for _ in range(MOST_REFINEMENTS):
            if error <= allowed:
                break
            copy(total, solution, rest)
            self.kkt.solver.solve(self.work)
            axpy(total, 1, self.work, solution)
            before = error
            error = self.step_error(solution)
            if not error < before:
                copy(total, rest, solution)
                error = before
            if not error < SLOW * before:
                break
        if rounding <= max(primal_drag, dual_drag, allowed) or error <= allowed and rounding <= TOLERATED * allowed:
            return True

        # Rounding dominates. Raise whichever regularization can rise without taking its place, or both if the
        # step is so poor that it says nothing of that.
        cdef bint usable = error <= allowed / INEXACTNESS
        if not usable or primal_drag < max(allowed / REGULARIZATION_STEP, dual_drag):
            self.primal_regularization = min(REGULARIZATION_STEP * self.primal_regularization, MOST_REGULARIZATION)
        if not usable or dual_drag < max(allowed / REGULARIZATION_STEP, primal_drag):
            self.dual_regularization = min(REGULARIZATION_STEP * self.dual_regularization, MOST_REGULARIZATION)
        return usable

    cdef double step_error(self, const double* solution) noexcept nogil:
        """Leave the residual of the unregularized equations in `work`, and return its relative size."""
        cdef double* residual = self.work
        cdef int j, n = self.problem.n, total = self.problem.total
        self.kkt.multiply(solution, residual)
        self.kkt.add_convexifier(solution, residual)
        for j in range(n):
            residual[j] = self.right[j] - residual[j] - self.weight[j] * solution[j] if self.kind[j] != EQUAL else 0
        for j in range(n, total):
            residual[j] = (self.right[j] - residual[j] if self.kind[j] == EQUAL else 0 if self.kind[j] == FREE
                           else self.right[j] - residual[j] + solution[j] / self.weight[j])
        cdef double dual = self.relative(residual, 0, n), primal = self.relative(residual, n, total)
        return max(dual, primal) if isfinite(dual + primal) else INFINITY

    cdef double relative(self, const double* residual, int first, int end) noexcept nogil:
        """What this part of a residual would add to the error: in itself, or through the duality gap."""
        return max(largest(end - first, residual + first) / (self.primal_size if first else self.dual_size),
                   fabs(dot(end - first, residual + first, self.point + first)) / self.objective_size)
