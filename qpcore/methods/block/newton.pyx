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
from qpcore.support.sweep cimport MOST_LINES

cdef double FIRST_REGULARIZATION = 1e-10
cdef double LEAST_REGULARIZATION = 1e-18
cdef double MOST_REGULARIZATION = 1e-5
cdef double REGULARIZATION_STEP = 30
cdef double INEXACTNESS = 1e-2  # beside the error of the iterate: what a step may leave unsolved
cdef double STEP_ACCURACY = 1e-4  # of an iterative solve: enough for that, as a rule without refinement
cdef double TOLERATED = 100  # times that: rounding that may be left to refinement
cdef double HARMLESS = 0.1  # times that: an error that calls for no action
cdef double LEAST_ERROR = 1e-14
cdef double DRAG_OVER_ROUNDING = 10  # a lower regularization would remove a drag this far above the rounding
cdef double SLOW = 0.3  # of the error: a step of refinement that leaves more is the last

cdef enum:
    MOST_REFINEMENTS = 3

cdef enum:  # entries of a tally: each is that for the variables' equations, and the next is that for the rows'
    UNSOLVED = 0
    DRAG = 2


cdef void shift_pass(void* newton, const Piece* piece, Tally* _) noexcept nogil:
    (<Newton>newton).write_shifts(piece)


cdef void residual_pass(void* newton, const Piece* piece, Tally* tally) noexcept nogil:
    (<Newton>newton).write_residual(piece, tally)


cdef void splitting_pass(void* newton, const Piece* piece, Tally* tally) noexcept nogil:
    (<Newton>newton).split_residual(piece, tally)


cdef class Newton(Arena):
    def __cinit__(self, KKT kkt not None):
        self.kkt = kkt
        self.problem = kkt.problem
        self.right, self.residual = kkt.scratch[0], kkt.scratch[1]

    cdef void reset_regularization(self) noexcept nogil:
        self.primal_regularization = self.dual_regularization = FIRST_REGULARIZATION

    cdef int factorize(self) except -1 nogil:
        self.kkt.sweep.run(shift_pass, <void*>self)
        self.kkt.solver.accuracy = STEP_ACCURACY
        return self.kkt.factorize_convexified(self.control)

    cdef void write_shifts(self, const Piece* piece) noexcept nogil:
        cdef const signed char* kind = self.kind
        cdef const double* weight = self.weight
        cdef double* shift = self.kkt.shift
        cdef double entry, rho = self.primal_regularization, delta = self.dual_regularization
        cdef int j
        if piece.is_rows:
            for j in range(piece.first, piece.end):
                entry = 1 / weight[j] + delta
                shift[j] = entry if kind[j] == BOUNDED else delta if kind[j] == EQUAL else -1
        else:
            for j in range(piece.first, piece.end):
                entry = weight[j] + rho
                shift[j] = entry if kind[j] != EQUAL else -1

    cdef int factorize_roughly(self) except -1 nogil:
        if not self.factorize():
            return False
        if self.kkt.solver.replaced:
            self.primal_regularization = self.dual_regularization = MOST_REGULARIZATION
            if not self.factorize():
                return False
            self.primal_regularization = self.dual_regularization = REGULARIZATION_STEP * FIRST_REGULARIZATION
        return True

    cdef int refine(self, double* solution, double* spare) except -1 nogil:
        cdef int _, total = self.problem.total
        cdef double allowed = max(INEXACTNESS * min(self.error, 1), LEAST_ERROR)
        cdef double error = self.step_error(solution), before
        if error <= HARMLESS * allowed:
            return True

        cdef Tally tally = self.kkt.sweep.run(splitting_pass, <void*>self)
        cdef double primal_drag = self.primal_regularization * self.relative(&tally, DRAG)
        cdef double dual_drag = self.dual_regularization * self.relative(&tally, DRAG + 1)
        cdef double rounding = error
        if isfinite(error):
            rounding = max(self.relative(&tally, UNSOLVED), self.relative(&tally, UNSOLVED + 1))
        if primal_drag > max(HARMLESS * allowed, DRAG_OVER_ROUNDING * rounding):
            self.primal_regularization = max(self.primal_regularization / REGULARIZATION_STEP, LEAST_REGULARIZATION)
        if dual_drag > max(HARMLESS * allowed, DRAG_OVER_ROUNDING * rounding):
            self.dual_regularization = max(self.dual_regularization / REGULARIZATION_STEP, LEAST_REGULARIZATION)

        for _ in range(MOST_REFINEMENTS):
            if error <= allowed:
                break
            copy(total, solution, spare)
            self.kkt.solver.solve(self.residual)
            axpy(total, 1, self.residual, solution)
            before = error
            error = self.step_error(solution)
            if not error < before:
                copy(total, spare, solution)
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
        """Set the residual of the unregularized equations, and return its relative size."""
        self.solution = solution
        cdef Tally tally = self.kkt.sweep.run(residual_pass, <void*>self)
        cdef double dual = self.relative(&tally, UNSOLVED), primal = self.relative(&tally, UNSOLVED + 1)
        return max(dual, primal) if isfinite(dual + primal) else INFINITY

    cdef void write_residual(self, const Piece* piece, Tally* tally) noexcept nogil:
        cdef const signed char* kind = self.kind
        cdef const double* solution = self.solution
        cdef const double* weight = self.weight
        cdef const double* right = self.right
        cdef double* residual = self.residual
        cdef double rest, term
        cdef int j
        self.kkt.multiply_piece(piece, solution, residual)
        if piece.is_rows:
            for j in range(piece.first, piece.end):
                rest, term = right[j] - residual[j], solution[j] / weight[j]
                residual[j] = rest + term if kind[j] == BOUNDED else rest if kind[j] == EQUAL else 0
        else:
            if self.kkt.hessian_shift:
                for j in range(piece.first, piece.end):
                    residual[j] += self.kkt.hessian_shift * self.kkt.curvature_size[j] * solution[j]
            for j in range(piece.first, piece.end):
                rest = right[j] - residual[j] - weight[j] * solution[j]
                residual[j] = rest if kind[j] != EQUAL else 0
        self.tally_size(piece, residual + piece.first, UNSOLVED, tally)

    cdef void split_residual(self, const Piece* piece, Tally* tally) noexcept nogil:
        """With exact factors the residual would be (rho dx, -delta dy), which is the drag. The rest is rounding."""
        cdef double[<int>MOST_LINES] rounding
        copy(piece.count, self.residual + piece.first, rounding)
        axpy(piece.count, self.dual_regularization if piece.is_rows else -self.primal_regularization,
             self.solution + piece.first, rounding)
        self.tally_size(piece, rounding, UNSOLVED, tally)
        self.tally_size(piece, self.solution + piece.first, DRAG, tally)

    cdef void tally_size(self, const Piece* piece, const double* vector, int entry, Tally* tally) noexcept nogil:
        if piece.is_rows:
            entry += 1
        tally.most[entry] = largest(piece.count, vector)
        tally.sum[entry] = dot(piece.count, vector, self.point + piece.first)

    cdef double relative(self, const Tally* tally, int entry) noexcept nogil:
        """What this part of a residual would add to the error: in itself, or through the duality gap."""
        return max(tally.most[entry] / (self.primal_size if entry % 2 else self.dual_size),
                   fabs(tally.sum[entry]) / self.objective_size)
